package lockmode

import "errors"

func becomeUser(string) error { return errors.ErrUnsupported }
