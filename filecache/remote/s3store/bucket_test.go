package s3store

import (
	"bytes"
	"crypto/rand"
	"encoding/xml"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strconv"
	"sync"
	"testing"
)

// A bucket is as much of an S3 server as the store uses. It checks no signature.
type bucket struct {
	*httptest.Server
	mu      sync.Mutex
	objects map[string][]byte         // by path
	uploads map[string]map[int][]byte // by ID and part number
	log     []string                  // the operations asked for
}

// An interceptor sees each operation first, and reports whether it has answered it.
type interceptor func(op string, w http.ResponseWriter, r *http.Request) bool

func newBucket(t *testing.T, intercept interceptor) *bucket {
	b := &bucket{objects: map[string][]byte{}, uploads: map[string]map[int][]byte{}}
	b.Server = serve(t, func(w http.ResponseWriter, r *http.Request) {
		op := operation(r)
		b.mu.Lock()
		b.log = append(b.log, op)
		b.mu.Unlock()
		if intercept == nil || !intercept(op, w, r) {
			b.answer(op, w, r)
		}
	})
	return b
}

func operation(r *http.Request) string {
	switch q := r.URL.Query(); {
	case q.Has("uploads"):
		return "begin"
	case q.Has("partNumber"):
		return "part"
	case q.Has("uploadId") && r.Method == http.MethodPost:
		return "complete"
	case q.Has("uploadId"):
		return "abort"
	}
	return r.Method
}

func (b *bucket) answer(op string, w http.ResponseWriter, r *http.Request) {
	if r.ContentLength < 0 {
		refuse(w, http.StatusLengthRequired, "MissingContentLength", "")
		return
	}
	body, err := io.ReadAll(r.Body)
	if err != nil {
		refuse(w, http.StatusBadRequest, "IncompleteBody", "")
		return
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	id := r.URL.Query().Get("uploadId")
	switch op {
	case http.MethodGet:
		if object, ok := b.objects[r.URL.Path]; ok {
			_, _ = w.Write(object)
		} else {
			refuse(w, http.StatusNotFound, "NoSuchKey", "")
		}
	case http.MethodPut:
		b.objects[r.URL.Path] = body
	case http.MethodDelete:
		delete(b.objects, r.URL.Path)
		w.WriteHeader(http.StatusNoContent)
	case "begin":
		id = "id+/=" + rand.Text()
		b.uploads[id] = map[int][]byte{}
		fmt.Fprintf(w, "<InitiateMultipartUploadResult><UploadId>%s</UploadId></InitiateMultipartUploadResult>", id)
	case "part":
		n, _ := strconv.Atoi(r.URL.Query().Get("partNumber"))
		b.uploads[id][n] = body
		w.Header().Set("ETag", etagOf(n))
	case "complete":
		b.complete(w, r.URL.Path, id, body)
	case "abort":
		delete(b.uploads, id)
		w.WriteHeader(http.StatusNoContent)
	}
}

func (b *bucket) complete(w http.ResponseWriter, path, id string, document []byte) {
	var list struct {
		Part []struct {
			PartNumber int
			ETag       string
		}
	}
	if xml.Unmarshal(document, &list) != nil {
		refuse(w, http.StatusBadRequest, "MalformedXML", "")
		return
	}
	var object bytes.Buffer
	for _, p := range list.Part {
		if p.ETag != etagOf(p.PartNumber) {
			refuse(w, http.StatusBadRequest, "InvalidPart", "")
			return
		}
		object.Write(b.uploads[id][p.PartNumber])
	}
	b.objects[path] = object.Bytes()
	delete(b.uploads, id)
	fmt.Fprint(w, xml.Header+"  \n<CompleteMultipartUploadResult/>")
}

func etagOf(part int) string { return fmt.Sprintf(`"etag%d"`, part) }

// want checks the operations so far, and how many objects there are. No upload may be open.
func (b *bucket) want(t *testing.T, ops string, objects int) {
	t.Helper()
	b.mu.Lock()
	defer b.mu.Unlock()
	if got := fmt.Sprint(b.log); got != "["+ops+"]" {
		t.Errorf("operations %s, want [%s]", got, ops)
	}
	if len(b.objects) != objects || len(b.uploads) != 0 {
		t.Errorf("%d objects and %d uploads, want %d and none", len(b.objects), len(b.uploads), objects)
	}
}

// refuse answers with an error that repeats the credentials, as S3's do.
func refuse(w http.ResponseWriter, status int, code, message string) {
	w.WriteHeader(status)
	fmt.Fprintf(w, "%s<Error><Code>%s</Code><Message>%s</Message><AWSAccessKeyId>%s</AWSAccessKeyId><Token-0>%s</Token-0></Error>",
		xml.Header, code, message, testKey, testToken)
}
