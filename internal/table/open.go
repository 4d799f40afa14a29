package table

import (
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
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

// OpenFile is like [Open], for the file at path, which is closed with the reader.
func OpenFile(path string, options Options) (*Reader, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	r, err := Open(f, path, options)
	if err != nil {
		return nil, errors.Join(err, f.Close())
	}
	r.closers = slices.Insert(r.closers, 0, io.Closer(f))
	return r, nil
}

// Size returns how many bytes a file has, or 0 if that cannot be told.
func Size(path string) int64 {
	if info, err := os.Stat(path); err == nil && info.Mode().IsRegular() {
		return info.Size()
	}
	return 0
}

// OnProgress has report called with the number of bytes that were read since its last call.
func (r *Reader) OnProgress(report func(bytes int)) {
	report(r.meter.unreported)
	r.meter.report = report
}

type meter struct {
	io.Reader
	report     func(int)
	unreported int
}

func (m *meter) Read(p []byte) (int, error) {
	n, err := m.Reader.Read(p)
	m.add(n)
	return n, err
}

func (m *meter) add(n int) {
	if m.report != nil {
		m.report(n)
	} else {
		m.unreported += n
	}
}

// Open reads a table's header from in. The name is for messages. Closing the reader does not close in.
func Open(in io.Reader, name string, options Options) (*Reader, error) {
	if err := options.Check(); err != nil {
		return nil, err
	}
	r := &Reader{Name: name, options: options, meter: meter{Reader: in}}
	if options.Decimal != "" {
		r.numbers = numberStyle{mark: options.Decimal[0], given: true}
	}
	if err := r.open(&r.meter); err != nil {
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
