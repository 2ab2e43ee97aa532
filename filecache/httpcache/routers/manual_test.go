package routers

import (
	"net/http"
	"os"
	"strings"
	"testing"

	"github.com/gin-gonic/gin"
	"github.com/labstack/echo/v4"

	"github.com/fcache/fcache/filecache/httpcache"
)

func TestManualHasTheFunctionsThatAreTested(t *testing.T) {
	read := func(name string) string {
		text, err := os.ReadFile(name)
		must(t, err)
		return strings.ReplaceAll(string(text), "\r\n", "\n")
	}
	manual := read("../../../docs/http.md")
	for _, function := range strings.Split(read("manual_test.go"), "\nfunc ")[2:] {
		if !strings.Contains(manual, strings.TrimSpace(function)) {
			t.Errorf("docs/http.md lacks:\nfunc %s", function)
		}
	}
}

func wrapMiddleware(e *gin.Engine, m func(http.Handler) http.Handler) gin.HandlerFunc {
	return func(c *gin.Context) {
		outer, status := c.Writer, c.Writer.Status()
		defer func() { c.Writer = outer }()
		m(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			c.Request, c.Writer = r, gin.CreateTestContextOnly(w, e).Writer // gin's writer, on w
			c.Status(status)
			if c.Next(); c.Writer.Status() != status {
				c.Writer.WriteHeaderNow()
			}
		})).ServeHTTP(outer, c.Request)
		c.Abort() // or a hit would go on to the handler
	}
}

func echoFailures(next echo.HandlerFunc) echo.HandlerFunc {
	return func(c echo.Context) (err error) {
		returned := false
		defer func() {
			if !returned || err != nil {
				httpcache.Keep(c.Request(), httpcache.NoStore)
			}
		}()
		err, returned = next(c), true
		return err
	}
}

func ginFailures(c *gin.Context) {
	returned := false
	defer func() {
		if !returned || len(c.Errors) > 0 {
			httpcache.Keep(c.Request, httpcache.NoStore)
		}
	}()
	c.Next()
	returned = true
}
