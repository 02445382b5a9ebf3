// Package pathquery evaluates SQL/JSON paths over jsonb.
package pathquery
