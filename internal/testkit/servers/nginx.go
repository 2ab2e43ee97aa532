package servers

import (
	"fmt"
	"os"
	"path/filepath"
)

// NginxMaxSize is the largest object that nginx takes.
const NginxMaxSize = 128 << 20

// It is one process, so that one signal reaches all of it. Paths are relative to its directory.
const nginxConfig = `daemon off;
master_process off;
pid pid;
events {}
http {
	access_log off;
	sendfile on;
	client_body_temp_path tmp;
	fastcgi_temp_path tmp;
	proxy_temp_path tmp;
	scgi_temp_path tmp;
	uwsgi_temp_path tmp;
	server {
		listen %s;
		location /fcache/ {
			root data;
			dav_methods PUT DELETE;
			create_full_put_path on;
			client_max_body_size %d;
			auth_basic fcache;
			auth_basic_user_file users;
		}
	}
}
`

// StartNginx starts nginx with WebDAV, and its files in dir.
func StartNginx(dir string) (*Server, error) {
	s, err := newServer(dir, "http://"+User+":{password}@{address}/fcache")
	if err != nil {
		return nil, err
	}
	for name, text := range map[string]string{
		"nginx.conf": fmt.Sprintf(nginxConfig, s.Addr, NginxMaxSize),
		"users":      User + ":{PLAIN}" + Password + "\n",
	} {
		if err := os.WriteFile(filepath.Join(s.dir, name), []byte(text), 0o666); err != nil {
			return nil, err
		}
	}
	return s.launch("nginx", "-p", s.dir, "-c", "nginx.conf", "-e", "stderr")
}
