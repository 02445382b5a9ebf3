package executor

import (
	"strconv"
	"strings"
	"time"

	pg "github.com/pganalyze/pg_query_go/v6"

	"mangrove/executor/operator"
	"mangrove/executor/settings"
	"mangrove/sql/pgerr"
	"mangrove/sql/types"
)

func parseExplainOptions(list []*pg.Node) (operator.ExplainOptions, error) {
	options := operator.ExplainOptions{Format: "text"}
	flags := map[string]bool{"costs": true}
	for _, node := range list {
		option := node.GetDefElem()
		switch text := optionText(option.Arg); option.Defname {
		case "analyze", "verbose", "costs", "timing", "summary", "buffers", "wal", "settings":
			on, ok := settings.ParseBool(text)
			if !ok {
				return options, pgerr.New(pgerr.SyntaxError, "%s requires a Boolean value", option.Defname)
			}
			flags[option.Defname] = on
		case "format":
			switch options.Format = text; text {
			case "text", "json":
			case "xml", "yaml":
				return options, pgerr.Unsupported("EXPLAIN format %s", strings.ToUpper(text))
			default:
				return options, pgerr.New(pgerr.InvalidParameterValue, `unrecognized value for EXPLAIN option "format": "%s"`, text).At(option.Location)
			}
		default:
			return options, pgerr.New(pgerr.SyntaxError, `unrecognized EXPLAIN option "%s"`, option.Defname).At(option.Location)
		}
	}
	for _, name := range []string{"wal", "timing"} {
		if flags[name] && !flags["analyze"] {
			return options, pgerr.New(pgerr.InvalidParameterValue, "EXPLAIN option %s requires ANALYZE", strings.ToUpper(name))
		}
	}
	for _, name := range []string{"timing", "summary"} {
		if _, given := flags[name]; !given {
			flags[name] = flags["analyze"]
		}
	}
	options.Analyze, options.Verbose, options.Costs = flags["analyze"], flags["verbose"], flags["costs"]
	options.Timing, options.Summary = flags["timing"], flags["summary"]
	return options, nil
}

func optionText(arg *pg.Node) string {
	switch {
	case arg == nil:
		return "true"
	case arg.GetInteger() != nil:
		return strconv.Itoa(int(arg.GetInteger().Ival))
	}
	return arg.GetString_().GetSval()
}

func explainColumns(options operator.ExplainOptions) []Column {
	if options.Format == "json" {
		return []Column{newColumn("QUERY PLAN", types.JSON, types.NoTypmod)}
	}
	return textColumns("QUERY PLAN")
}

func (s *Session) explain(x *execution, explain *pg.ExplainStmt) error {
	options, err := parseExplainOptions(explain.Options)
	if err != nil {
		return err
	}
	var p *planned
	var params []types.Value
	started := time.Now()
	switch execute := explain.Query.GetExecuteStmt(); {
	case execute != nil:
		p, params, err = s.bindSQL(execute)
	case x.statement.query == nil || options.Analyze && explain.Query.GetCreateTableAsStmt() != nil:
		err = pgerr.Unsupported("EXPLAIN of a statement that creates a table")
	default:
		p, params, err = s.planOf(x)
	}
	options.Planning = time.Since(started)
	switch {
	case err != nil:
	case options.Analyze:
		err = s.startPlan(p, p.OneRow)
	case p.Denied != nil:
		err = p.Denied
	}
	if err != nil {
		return err
	}
	lines, err := operator.NewQuery(p.Statement).Explain(s.prepareOperators(s.operators), params, options)
	if err != nil {
		return err
	}
	emit := s.startRows(x, explainColumns(options), nil)
	for _, line := range lines {
		if err := emit([]types.Value{types.NewText(line)}); err != nil {
			return err
		}
	}
	return nil
}
