//go:build !linux || portable

package netns

import "errors"

func enter() error { return errors.New("network namespaces need Linux") }
