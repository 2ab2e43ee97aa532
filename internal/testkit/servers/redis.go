package servers

import "net"

// StartRedis starts redis-server, with any further arguments, and its files in dir.
func StartRedis(dir string, args ...string) (*Server, error) {
	s, err := newServer(dir, "redis://"+User+":{password}@{address}")
	if err != nil {
		return nil, err
	}
	host, port, _ := net.SplitHostPort(s.Addr)
	return s.launch(append([]string{
		"redis-server", "--bind", host, "--port", port, "--save", "",
		"--user", "default", "off",
		"--user", User, "on", ">" + Password, "~*", "+@all",
	}, args...)...)
}
