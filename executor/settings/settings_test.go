package settings

import (
	"testing"
)

type superuser struct{}

func (superuser) Superuser() bool                      { return true }
func (superuser) ClusterSetting(string) (string, bool) { return "", false }
func (superuser) CheckChange(_, _ string) error        { return nil }

// Tools read a value and later set it again.
func TestWhatIsShownCanBeSet(t *testing.T) {
	s := New(superuser{})
	for _, row := range s.List() {
		if row.Context != "user" && row.Context != "superuser" {
			continue
		}
		err := s.Set(row.Name, &row.Shown, false)
		if _, shown, _ := s.Show(row.Name); err != nil || shown != row.Shown {
			t.Errorf("%s = %q gave %q, %v", row.Name, row.Shown, shown, err)
		}
	}
}
