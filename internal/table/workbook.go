package table

import (
	"archive/zip"
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/xuri/excelize/v2"

	"github.com/setcar/setcar/internal/suggest"
)

// sheet reads a worksheet. Numbers are taken as stored, not as rounded for display. Stored, a
// truth value or a date is a number too, so a second pass over the display tells those apart.
type sheet struct {
	stored, shown *excelize.Rows
	line          int
	needsShown    bool
}

func (r *Reader) openWorkbook(f *os.File, size int64) error {
	archive, err := zip.NewReader(f, size)
	if err != nil {
		return fmt.Errorf("the workbook is damaged or cut short: %w", err)
	}
	if !slices.ContainsFunc(archive.File, func(part *zip.File) bool { return strings.HasSuffix(part.Name, "workbook.xml") }) {
		return errors.New("this is a zip archive but not an .xlsx workbook; unpack it, or save it as .xlsx or CSV")
	}
	var unpacked int64
	for _, part := range archive.File {
		unpacked += int64(min(part.UncompressedSize64, 1<<40)) // reading fails at a part that is larger than it says
	}
	if err := checkUnpacked(size, unpacked); err != nil {
		return err
	}
	book, err := excelize.OpenReader(io.NewSectionReader(f, 0, size), excelize.Options{UnzipSizeLimit: max(unpacked, excelize.StreamChunkSize)})
	if err != nil {
		return fmt.Errorf("the workbook is damaged: %w", err)
	}
	r.closers, r.padded = append(r.closers, book), true
	if err := r.checkFormulas(archive); err != nil {
		return err
	}
	name, err := r.chooseSheet(book)
	if err == nil {
		err = r.openSheet(book, name)
	}
	if err != nil {
		return err
	}
	return r.findHeader()
}

func (r *Reader) openSheet(book *excelize.File, name string) error {
	stored, storedErr := book.Rows(name)
	shown, shownErr := book.Rows(name)
	if err := cmp.Or(storedErr, shownErr); err != nil {
		return err
	}
	r.source, r.closers = &sheet{stored: stored, shown: shown}, append(r.closers, stored, shown)
	return nil
}

// chooseSheet returns the configured sheet, else the only one whose header fits best.
func (r *Reader) chooseSheet(book *excelize.File) (string, error) {
	names := book.GetSheetList()
	if wanted := r.options.Sheet; wanted != "" || len(names) == 1 {
		if at := slices.IndexFunc(names, func(name string) bool { return wanted == "" || Fold(name) == Fold(wanted) }); at >= 0 {
			return names[at], nil
		}
		return "", fmt.Errorf("the workbook has no sheet %s%s", suggest.Quote(wanted), suggest.Hint(wanted, names))
	}
	var best []string
	most := 0
	for _, name := range names {
		trial := &Reader{}
		if trial.openSheet(book, name) != nil {
			continue // a chart, say
		}
		trial.readAhead()
		guess := guessHeader(trial.sample, r.options.Expect)
		if err := trial.Close(); err != nil {
			return "", err
		}
		if guess.width > 0 && guess.matches > most {
			best, most = []string{name}, guess.matches
		} else if guess.width > 0 && guess.matches == most {
			best = append(best, name)
		}
	}
	if len(best) != 1 {
		return "", fmt.Errorf("the workbook has the sheets %s; name the one to read with the setting sheet", suggest.List(names))
	}
	r.note("took the sheet %s, one of %d; set sheet to confirm or change that.", suggest.Quote(best[0]), len(names))
	return best[0], nil
}

// uncalculated matches a formula that has no result, as in a workbook that a program wrote and no spreadsheet has opened.
var uncalculated = regexp.MustCompile(`<c r="(\w+)"(?: s="\d+")?><f[^>]*>[^<]*</f>(?:<v ?/>|<v></v>)?</c>`)

func (r *Reader) checkFormulas(archive *zip.Reader) error {
	const overlap = 10 << 10 // a formula has up to 8,192 characters
	buffer := make([]byte, 1<<20)
	for _, part := range archive.File {
		if !strings.Contains(part.Name, "worksheets/") {
			continue
		}
		content, err := part.Open()
		for kept := 0; err == nil; kept = copy(buffer, buffer[len(buffer)-overlap:]) {
			var n int
			if n, err = io.ReadFull(content, buffer[kept:]); !bytes.Contains(buffer[:kept+n], []byte("</f>")) {
				continue
			}
			if found := uncalculated.FindSubmatch(buffer[:kept+n]); found != nil {
				r.note("a formula, as in cell %s, has no stored result and is read as missing; open the workbook in a spreadsheet and save it.", found[1])
				return nil
			}
		}
		if !errors.Is(err, io.EOF) && !errors.Is(err, io.ErrUnexpectedEOF) {
			return fmt.Errorf("the workbook is damaged: %w", err)
		}
	}
	return nil
}

var dateLike = regexp.MustCompile(`\d[-/:]\w|[A-Za-z]{3}[- ,]+\d|\d\.\d+\.\d`)

func (s *sheet) next(cells []Cell) (_ Record, err error) {
	defer survive(&err)
	if s.line++; !s.stored.Next() {
		return Record{}, cmp.Or(s.stored.Error(), io.EOF)
	}
	stored, err := s.stored.Columns(excelize.Options{RawCellValue: true})
	var shown []string
	if err == nil && (s.needsShown || s.line <= sampleRows) && s.shown.Next() {
		shown, err = s.shown.Columns()
	}
	for column, text := range stored {
		cell := Cell{Text: strings.TrimSpace(text)}
		if v, plain := parsePlain(cell.Text); plain {
			cell = number(v, cell.Text)
		}
		if column < len(shown) && shown[column] != text && cell.Kind == Number {
			if shown[column] == "TRUE" || shown[column] == "FALSE" {
				cell.Text, s.needsShown = strconv.FormatBool(cell.Number != 0), true
			} else if t, err := excelize.ExcelDateToTime(cell.Number, false); err == nil && dateLike.MatchString(shown[column]) {
				cell, s.needsShown = Cell{Kind: Text, Text: strings.TrimSuffix(t.Format("2006-01-02T15:04:05"), "T00:00:00")}, true
			}
		}
		cells = append(cells, cell)
	}
	return Record{Cells: cells, Place: Place{Line: s.line}}, err
}
