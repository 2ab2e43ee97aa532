package servers

import (
	"os"
	"path/filepath"
)

// StartS3 starts versitygw, which checks signatures, with one bucket and its files in dir.
func StartS3(dir string) (*Server, error) {
	s, err := newServer(dir, "s3://bucket/fcache?endpoint=http://{address}&region=us-east-1")
	if err != nil {
		return nil, err
	}
	data := filepath.Join(s.dir, "data")
	if err := os.MkdirAll(filepath.Join(data, "bucket"), 0o777); err != nil {
		return nil, err
	}
	return s.launch("versitygw", "--port", s.Addr, "--access", User, "--secret", Password, "--quiet", "posix", data)
}
