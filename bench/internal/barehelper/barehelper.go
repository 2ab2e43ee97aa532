// Package barehelper is the least that a GOCACHEPROG can be: two plain files for each
// action, with no limit, lock or check. It is the peer of "fcache gocacheprog".
package barehelper

import (
	"bufio"
	"encoding/hex"
	"encoding/json"
	"errors"
	"io"
	"log"
	"os"
	"path/filepath"
	"time"
)

// Argument and a directory make the program such a helper.
const Argument = "bare-gocacheprog"

// Main serves the go command and exits, if the program was started for that.
func Main() {
	if len(os.Args) != 3 || os.Args[1] != Argument {
		return
	}
	if err := errors.Join(os.MkdirAll(os.Args[2], 0o777), serve(os.Args[2])); err != nil {
		log.Fatal(err)
	}
	os.Exit(0)
}

type request struct {
	ID                 int64
	Command            string
	ActionID, OutputID []byte
	BodySize           int64
}

type response struct {
	ID            int64
	KnownCommands []string   `json:",omitempty"`
	Miss          bool       `json:",omitempty"`
	OutputID      []byte     `json:",omitempty"`
	Size          int64      `json:",omitempty"`
	Time          *time.Time `json:",omitempty"`
	DiskPath      string     `json:",omitempty"`
}

func serve(dir string) error {
	in, out := json.NewDecoder(bufio.NewReader(os.Stdin)), json.NewEncoder(os.Stdout)
	err := out.Encode(response{KnownCommands: []string{"get", "put", "close"}})
	for err == nil {
		var req request
		if err = in.Decode(&req); errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		var r response
		switch action := filepath.Join(dir, "a-"+hex.EncodeToString(req.ActionID)); req.Command {
		case "get":
			r = get(action)
		case "put":
			r, err = put(action, req, in)
		default:
			return out.Encode(response{ID: req.ID})
		}
		r.ID = req.ID
		err = errors.Join(err, out.Encode(r))
	}
	return err
}

func outputPath(action string, outputID []byte) string {
	return filepath.Join(filepath.Dir(action), "o-"+hex.EncodeToString(outputID))
}

func get(action string) response {
	outputID, err := os.ReadFile(action)
	if err != nil {
		return response{Miss: true}
	}
	path := outputPath(action, outputID)
	info, err := os.Stat(path)
	if err != nil {
		return response{Miss: true}
	}
	return response{OutputID: outputID, Size: info.Size(), Time: new(info.ModTime()), DiskPath: path}
}

func put(action string, req request, in *json.Decoder) (response, error) {
	var body []byte
	if req.BodySize > 0 {
		if err := in.Decode(&body); err != nil {
			return response{}, err
		}
	}
	path := outputPath(action, req.OutputID)
	return response{DiskPath: path}, errors.Join(replace(path, body), replace(action, req.OutputID))
}

func replace(path string, data []byte) error {
	return errors.Join(os.WriteFile(path+".new", data, 0o666), os.Rename(path+".new", path))
}
