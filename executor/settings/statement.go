package settings

import (
	"strconv"
	"strings"

	pg "github.com/pganalyze/pg_query_go/v6"

	"mangrove/sql/pgerr"
)

// Flatten joins the arguments of SET into the parameter's text. quote quotes an identifier if it must.
func Flatten(name string, args []*pg.Node, quote func(string) string) (string, error) {
	p := byName[strings.ToLower(name)]
	if len(args) > 1 && (p == nil || !p.list) {
		return "", pgerr.New(pgerr.InvalidParameterValue, "SET %s takes only one argument", name)
	}
	parts := make([]string, len(args))
	for i, arg := range args {
		cast := arg.GetTypeCast() // only SET TIME ZONE INTERVAL has one
		if cast != nil {
			arg = cast.Arg
		}
		switch constant := arg.GetAConst().GetVal().(type) {
		case *pg.A_Const_Ival:
			parts[i] = strconv.Itoa(int(constant.Ival.Ival))
		case *pg.A_Const_Fval:
			parts[i] = constant.Fval.Fval
		case *pg.A_Const_Sval:
			switch parts[i] = constant.Sval.Sval; {
			case cast != nil:
				parts[i] = "INTERVAL '" + parts[i] + "'"
			case p != nil && p.quoted:
				parts[i] = quote(parts[i])
			}
		default:
			return "", pgerr.New(pgerr.SyntaxError, "SET %s takes only constants", name)
		}
	}
	return strings.Join(parts, ", "), nil
}

// CheckName returns a parameter's proper name, if the user may set it.
func (s *Settings) CheckName(name string) (string, error) {
	p, err := s.findOrDefine(name)
	if err != nil {
		return "", err
	}
	return p.name, p.checkAccess(s.host.Superuser())
}

// Check returns a parameter's proper name and the canonical form of a value, if SET would accept it.
// ALTER ROLE and ALTER DATABASE store that.
func (s *Settings) Check(name, text string) (properName, canonical string, err error) {
	if name, err = s.CheckName(name); err != nil {
		return "", "", err
	}
	p := s.find(name)
	canonical, err = s.check(p, text, p.live == nil)
	return p.name, canonical, err
}

// CheckForCluster is Check for ALTER SYSTEM. With a nil text it checks only the name.
func (s *Settings) CheckForCluster(name string, text *string) (properName, canonical string, err error) {
	p := byName[strings.ToLower(name)]
	switch {
	case p == nil:
		return "", "", errUnrecognized(name)
	case p.access > byCluster || p.guarded:
		return "", "", pgerr.New(pgerr.CantChangeRuntimeParam, `parameter "%s" cannot be changed`, p.name)
	case text != nil:
		canonical, err = s.check(p, *text, false)
	}
	return p.name, canonical, err
}

// ClusterNames lists the parameters that ALTER SYSTEM has set.
func (s *Settings) ClusterNames() (names []string) {
	for _, p := range parameters {
		if _, ok := s.host.ClusterSetting(p.name); ok {
			names = append(names, p.name)
		}
	}
	return names
}

// ParseOptions reads the start-up packet's options: "-c name=value" and "--name=value", separated by
// spaces that no backslash escapes.
func ParseOptions(options string) (assignments [][2]string, err error) {
	words := splitOptions(options)
	for i := 0; i < len(words); i++ {
		word := words[i]
		switch {
		case word == "-c" && i+1 < len(words):
			i++
			word = words[i]
		case len(word) > 2 && (word[:2] == "-c" || word[:2] == "--"):
			word = word[2:]
		default:
			return nil, pgerr.New(pgerr.SyntaxError, "invalid command-line argument for server process: %s", word)
		}
		name, text, ok := strings.Cut(word, "=")
		if !ok {
			return nil, pgerr.New(pgerr.SyntaxError, "-c %s requires a value", word)
		}
		assignments = append(assignments, [2]string{strings.ReplaceAll(name, "-", "_"), text})
	}
	return assignments, nil
}

func splitOptions(options string) (words []string) {
	var word []byte
	for i := 0; i <= len(options); i++ {
		switch {
		case i == len(options) || strings.IndexByte(" \t\n\r", options[i]) >= 0:
			if len(word) > 0 {
				words, word = append(words, string(word)), nil
			}
		case options[i] == '\\' && i+1 < len(options):
			i++
			word = append(word, options[i])
		default:
			word = append(word, options[i])
		}
	}
	return words
}
