package system

import "mangrove/sql/types"

func init() {
	provideLive("pg_timezone_names", func(v *viewer, out *output) error {
		for _, name := range types.ZoneNames() {
			if zone, err := types.LoadZone(name); err == nil {
				abbreviation, offset := zone.At(v.Env.TransactionTime)
				out.add("name", name, "abbrev", abbreviation, "utc_offset", offsetInterval(offset), "is_dst", zone.IsDST(v.Env.TransactionTime))
			}
		}
		return nil
	})
	provideLive("pg_timezone_abbrevs", func(v *viewer, out *output) error {
		for _, a := range types.Abbreviations() {
			_, offset := a.Zone().At(v.Env.TransactionTime)
			out.add("abbrev", a.Name, "utc_offset", offsetInterval(offset), "is_dst", a.DST)
		}
		return nil
	})
}

func offsetInterval(seconds int) value {
	return types.NewInterval(types.Duration{Micros: int64(seconds) * types.MicrosPerSecond})
}
