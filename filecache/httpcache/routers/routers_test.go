package routers

import (
	"errors"
	"io"
	"log/slog"
	"net/http"

	"github.com/gin-gonic/gin"
	"github.com/go-chi/chi/v5"
	"github.com/labstack/echo/v4"
	echomiddleware "github.com/labstack/echo/v4/middleware"
	echo5 "github.com/labstack/echo/v5"
	echo5middleware "github.com/labstack/echo/v5/middleware"

	"github.com/fcache/fcache/filecache/httpcache"
)

// A call is one run of a page, with the router's own ways to do things.
type call struct {
	w http.ResponseWriter
	r *http.Request
	// id reads the path's parameter from the router's state.
	id func() string
	// fail is how a handler of this router reports an error. It must return then.
	fail func(status int)
}

type middleware = func(http.Handler) http.Handler

// A router serves page at /a/ID for the methods, through cached. Outside that it
// turns panics into 500s.
type router func(cached middleware, page func(call), methods ...string) http.Handler

var routers = map[string]router{"net/http": newMux, "chi": newChi, "chi route": newChiRoute, "echo4": newEcho4, "echo5": newEcho5, "gin": newGin}

func plain(page func(call), param func(*http.Request, string) string) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		page(call{w, r, func() string { return param(r, "id") }, func(status int) { http.Error(w, "failed", status) }})
	}
}

func recovering(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		defer func() {
			if recover() != nil {
				w.WriteHeader(http.StatusInternalServerError)
			}
		}()
		next.ServeHTTP(w, r)
	})
}

func newMux(cached middleware, page func(call), methods ...string) http.Handler {
	mux := http.NewServeMux()
	for _, method := range methods {
		mux.Handle(method+" /a/{id}", cached(plain(page, (*http.Request).PathValue)))
	}
	return recovering(mux)
}

func newChi(cached middleware, page func(call), methods ...string) http.Handler {
	r := chi.NewRouter()
	r.Use(recovering, cached)
	for _, method := range methods {
		r.Method(method, "/a/{id}", plain(page, chi.URLParam))
	}
	return r
}

func newChiRoute(cached middleware, page func(call), methods ...string) http.Handler {
	r := chi.NewRouter()
	r.Use(recovering)
	r.Route("/a", func(r chi.Router) {
		for _, method := range methods {
			r.With(cached).Method(method, "/{id}", plain(page, chi.URLParam))
		}
	})
	return r
}

func newEcho4(cached middleware, page func(call), methods ...string) http.Handler {
	e := echo.New()
	e.Logger.SetOutput(io.Discard)
	e.Use(echomiddleware.Recover(), echo.WrapMiddleware(cached), echoFailures)
	e.Match(methods, "/a/:id", func(c echo.Context) (err error) {
		page(call{c.Response(), c.Request(), func() string { return c.Param("id") }, func(status int) { err = echo.NewHTTPError(status, "failed") }})
		return err
	})
	return e
}

func newEcho5(cached middleware, page func(call), methods ...string) http.Handler {
	e := echo5.New()
	e.Logger = slog.New(slog.DiscardHandler)
	e.Use(echo5middleware.Recover(), echo5.WrapMiddleware(cached), echo5Failures)
	e.Match(methods, "/a/:id", func(c *echo5.Context) (err error) {
		page(call{c.Response(), c.Request(), func() string { return c.Param("id") }, func(status int) { err = echo5.NewHTTPError(status, "failed") }})
		return err
	})
	return e
}

func echo5Failures(next echo5.HandlerFunc) echo5.HandlerFunc {
	return func(c *echo5.Context) (err error) {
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

func init() { gin.SetMode(gin.ReleaseMode) }

func newGin(cached middleware, page func(call), methods ...string) http.Handler {
	e := gin.New()
	e.Use(gin.RecoveryWithWriter(io.Discard), wrapMiddleware(e, cached), ginFailures)
	e.Match(methods, "/a/:id", func(c *gin.Context) {
		page(call{c.Writer, c.Request, func() string { return c.Param("id") }, func(status int) {
			c.JSON(status, c.Error(errors.New("failed")).Error())
		}})
	})
	return e
}
