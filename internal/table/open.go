package table

import (
	"errors"
	"fmt"
	"io"
	"unicode/utf8"

	"github.com/setcar/setcar/internal/textfile"
)

// Check returns an error for options that no file could satisfy.
func (o *Options) Check() error {
	if o.Encoding != "" {
		if _, err := textfile.Lookup(o.Encoding); err != nil {
			return err
		}
	}
	if d := o.Delimiter; d != "" && (utf8.RuneCountInString(d) != 1 || d == `"` || d == "\n" || d == "\r") {
		return fmt.Errorf(`delimiter %q must be one character, such as ";" or "\t"`, d)
	}
	if o.Decimal != "" && o.Decimal != "." && o.Decimal != "," {
		return fmt.Errorf(`decimal %q must be "." or ","`, o.Decimal)
	}
	return nil
}

// Open reads a table's header from in. The name is for messages. Closing the reader does not close in.
func Open(in io.Reader, name string, options Options) (*Reader, error) {
	if err := options.Check(); err != nil {
		return nil, err
	}
	r := &Reader{Name: name, options: options}
	if options.Decimal != "" {
		r.numbers = numberStyle{mark: options.Decimal[0], given: true}
	}
	if err := r.open(in); err != nil {
		return nil, errors.Join(fmt.Errorf("%s: %w", name, err), r.Close())
	}
	return r, nil
}

func (r *Reader) open(in io.Reader) error {
	text, err := textfile.NewReader(in, r.options.Encoding)
	if err != nil {
		return err
	}
	text.OnGuess = func(line int) {
		r.note("line %d is not UTF-8, so the file is read as Windows-1252; set encoding to confirm or change that.", line)
	}
	return r.openDelimited(text)
}
