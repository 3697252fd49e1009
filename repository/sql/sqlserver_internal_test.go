package sql

import (
	"encoding/json"
	"fmt"
	"reflect"
	"strings"
	"testing"

	"github.com/dataprotection/dataprotection/internal/testkit/dpref"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
)

// textsIn finds every statement in a plan, so that a new one cannot be forgotten.
func textsIn(value reflect.Value) (texts []string) {
	switch {
	case value.Type() == reflect.TypeFor[statement]():
		if text := value.FieldByName("text").String(); text != "" {
			texts = []string{text}
		}
	case value.Kind() == reflect.Struct:
		for i := range value.NumField() {
			texts = append(texts, textsIn(value.Field(i))...)
		}
	case value.Kind() == reflect.Slice:
		for i := range value.Len() {
			texts = append(texts, textsIn(value.Index(i))...)
		}
	}
	return texts
}

func TestSQLServerBatchesPassMicrosoftsParser(t *testing.T) {
	t.Parallel()
	csharp := dpref.CSharp(t)
	const awkward = `a]b[c'd"e --{xml}<id:f>@p1`
	var batches []string
	for _, l := range []layout{
		{}, {schema: "auth", snake: true}, {id: NoColumn}, {name: NoColumn}, {id: NoColumn, name: NoColumn},
		{schema: awkward, table: awkward, id: "i" + awkward, name: "n" + awkward, xml: awkward},
		{table: strings.Repeat("t", 128)}, // too long to name its primary key
	} {
		l.dialect = &sqlServer
		must.Succeed(t, l.complete())
		p := sqlServerPlan(l)
		if l.schema == "" {
			p.createSchema = statement{} // which is then never sent
		}
		batches = append(append(batches, textsIn(reflect.ValueOf(p))...), p.createTable.args[1].(string))
	}
	if len(batches) < 100 {
		t.Fatalf("only %d batches were found", len(batches))
	}
	// The last one shows that the parser can refuse.
	input := must.Get(json.Marshal(append(batches, "SELECT FROM WHERE")))
	refusals := csharp.MustRun(string(input), "testdata/ParseTSql.cs")
	var first int
	if _, err := fmt.Sscan(refusals, &first); err != nil {
		t.Fatalf("the parser refused nothing: %q", refusals)
	}
	if first < len(batches) {
		t.Errorf("the parser refuses\n%s\n%s", batches[first], refusals)
	}
}
