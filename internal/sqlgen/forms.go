package sqlgen

import "strings"

// A form is an expression with holes. <kind> takes an expression of that kind, <T> and <U> each one of
// a kind that is the same throughout the form, and <a;b> one of the listed texts.

// totalForms, by the kind of their result, cannot fail on common values. Those under T suit any kind.
var totalForms = parseForms(`
T: coalesce(<T>, <T>) ¦ nullif(<T>, <T>) ¦ <greatest;least>(<T>, <T>) ¦ CASE WHEN <bool> THEN <T> ELSE <T> END
T: CASE <U> WHEN <U> THEN <T> WHEN <U> THEN <T> END
int: (<int> <+;-> <int>) ¦ (<int> <+;-> <int>) ¦ (<int> * <2;3;-1>) ¦ (<int> </;%> <2;3;-4>) ¦ (<int> / nullif(<int>, 0)) ¦ abs(<int>) ¦ (- <int>)
int: (<int> <&;|;#> <int>) ¦ length(<text>) ¦ length(<char>) ¦ strpos(<text>, <text>) ¦ <bool>::int ¦ <num>::int ¦ <float>::int ¦ <int>::bigint
int: (<date> - <date>) ¦ cardinality(<ints>) ¦ (<ints>)[<int>] ¦ array_position(<ints>, <int>::int) ¦ octet_length(<bytes>) ¦ masklen(<inet>) ¦ num_nulls(<T>, <U>)
num: (<num> <+;-;*> <num>) ¦ (<num> <+;*> <int>) ¦ (<num> </;%> <3;0.7>) ¦ <round;trunc>(<num>, <0;1>) ¦ <abs;ceil;floor;sign>(<num>) ¦ <int>::numeric
num: extract(<year;month;day;dow;doy;week;quarter> FROM <date>) ¦ extract(<hour;day;second;isodow> FROM <tstz>) ¦ extract(<hour;minute> FROM <time>)
float: (<float> <+;-> <float>) ¦ (<float> * <2;-1>) ¦ <abs;ceil;floor;round>(<float>) ¦ <int>::float8 ¦ date_part('<month;hour>', <ts>)
text: (<text> || <text>) ¦ <upper;lower;reverse;initcap;btrim;quote_literal>(<text>) ¦ <left;right>(<text>, <int>::int) ¦ substr(<text>, <int>::int, <0;1;2>)
text: replace(<text>, <text>, <text>) ¦ concat(<text>, <int>) ¦ concat_ws('-', <text>, <date>, <bool>) ¦ <int>::text ¦ <char>::text ¦ <mood>::text ¦ <uuid>::text
text: (<json> ->> <'a';'b';0;-1>) ¦ (<json> #>> '{a,b}') ¦ jsonb_typeof(<json>) ¦ array_to_string(<texts>, ',') ¦ (<texts>)[<int>] ¦ to_char(<ts>, '<YYYY-MM;Dy HH24;IW>')
text: split_part(<text>, '<a;b; >', <1;2;-1>) ¦ encode(<bytes>, '<hex;base64>') ¦ host(<inet>) ¦ regexp_replace(<text>, '<a+;[bc];^.>', 'x'<;, 'g'>) ¦ lpad(<text>, <2;4>, '*')
char: <text>::char(4)
bool: (<T> <=;!=;≺;≺=;≻;≻=> <T>) ¦ (<T> IS <;NOT >DISTINCT FROM <T>) ¦ (<T> IS <;NOT >NULL) ¦ (<T> <;NOT >BETWEEN <;SYMMETRIC ><T> AND <T>) ¦ (<T> <;NOT >IN (<T>, <T>))
bool: ((<T>, <U>) <=;!=;≺;≻=> (<T>, <U>)) ¦ (<bool> <AND;OR> <bool>) ¦ (NOT <bool>) ¦ (<bool> IS <;NOT ><TRUE;FALSE;UNKNOWN>) ¦ (ROW(<T>, <U>) IS <;NOT >NULL)
bool: (<int> <=;≺;≻=> <num>) ¦ (<float> <=;≺;≻=> <int>) ¦ (<num> <=;≻> <float>) ¦ (<date> <=;≺;≻=> <ts>) ¦ (<tstz> <=;≺=;≻> <date>) ¦ (<ts> <=;≺;≻> <tstz>) ¦ (<char> <=;≺> <text>)
bool: (<text> <LIKE;NOT LIKE;ILIKE> '<a%;%b;_b%;a\%;%;ab>') ¦ (<text> <~;~*;!~> '<^a;b$;a|c;[0-9]+>') ¦ (<text> SIMILAR TO '<(a|b)%;_>') ¦ starts_with(<text>, <text>)
bool: (<int> <= ANY;!= ALL;≺ ANY;≻= ALL> (<ints>::int[])) ¦ (<text> = ANY (<texts>::text[])) ¦ (<ints> <@≻;≺@;&&> <ints>) ¦ (<json> <@≻;≺@> <json>) ¦ (<json> ? <text>) ¦ (<inet> <≺≺=;≻≻;&&> <inet>)
bool: ((<date>, <date>) OVERLAPS (<date>, <date>)) ¦ (<json> @? '<$.a;$[*] ? (@ ≻ 1)>')
date: (<date> <+;-> <int>::int) ¦ <ts>::date ¦ <tstz>::date
ts: (<ts> <+;-> <span>) ¦ (<date> + <time>) ¦ (<date> + <span>) ¦ date_trunc('<day;month;week;hour>', <ts>) ¦ (<tstz> AT TIME ZONE '<UTC;Asia/Kolkata;America/New_York>') ¦ <date>::timestamp
tstz: (<tstz> <+;-> <span>) ¦ date_trunc('<day;month>', <tstz>) ¦ <ts>::timestamptz ¦ <date>::timestamptz ¦ (<ts> AT TIME ZONE '<UTC;America/New_York>')
time: (<time> <+;-> <span>) ¦ <ts>::time
span: (<ts> - <ts>) ¦ (<span> <+;-> <span>) ¦ (<span> * <2;-1>) ¦ (<time> - <time>) ¦ make_interval(days => <int>::int)
uuid: md5(<text>)::uuid
bytes: (<bytes> || <bytes>) ¦ convert_to(<text>, 'UTF8') ¦ substr(<bytes>, <1;2>, 1)
json: (<json> -> <'a';'b';0;1>) ¦ (<json> || <json>) ¦ to_jsonb(<int>) ¦ to_jsonb(<texts>) ¦ jsonb_build_object('a', <int>, 'b', <text>) ¦ jsonb_strip_nulls(<json>) ¦ (<json>)['a']
ints: ARRAY[<int>::int, <int>::int] ¦ (<ints> || <ints>) ¦ array_<append;remove>(<ints>, <int>::int) ¦ (<ints>)[<1;2>:<2;3>]
texts: ARRAY[<text>::text] ¦ string_to_array(<text>, '<b; >') ¦ (<texts> || <texts>)
inet: network(<inet>)::inet ¦ set_masklen(<inet>, <8;24>)
`)

// partialForms may fail, or round differently when summed.
var partialForms = parseForms(`
T: <T>::text::<type> ¦ (SELECT <T>)
int: (<int> <*;/;%> <int>) ¦ <int>::smallint ¦ (<int>::int <≺≺;≻≻> <int>::int) ¦ <gcd;lcm;mod>(<int>, <int>) ¦ <text>::int ¦ <num>::bigint ¦ <json>::int ¦ ascii(<text>)
int: jsonb_array_length(<json>) ¦ array_<length;lower;upper>(<ints>, <int>::int) ¦ get_byte(<bytes>, <int>::int) ¦ width_bucket(<num>, <num>, <num>, <int>::int) ¦ <scale;min_scale>(<num>)
int: regexp_count(<text>, '<a;\w;b*>') ¦ position(<bytes> IN <bytes>) ¦ (<inet> - <inet>) ¦ bit_length(<text>)
num: (<num> </;%> <num>) ¦ <div;mod;gcd>(<num>, <num>) ¦ <sqrt;ln;log;trim_scale>(<num>) ¦ (<num> ^ <2;3;-1;0.5;0>) ¦ <round;trunc>(<num>, <int>::int % 40) ¦ <float>::numeric ¦ <text>::numeric
num: <num>::numeric(<4,1;3,0;10,5;2,-1>) ¦ extract(<epoch;century;isoyear;julian;milliseconds;decade> FROM <ts>) ¦ extract(<epoch;day;hour;year;second> FROM <span>) ¦ extract(<epoch;timezone> FROM <tstz>) ¦ <json>::numeric
float: (<float> <*;/> <float>) ¦ <sqrt;sign;trunc;degrees>(<float>) ¦ <num>::float8 ¦ <float>::real ¦ <text>::float8 ¦ date_part('<epoch;second;dow>', <tstz>)
text: <T>::text ¦ format('<%s|%L;%5s|%-5s;%2$s %1$L>', <T>, <U>) ¦ ROW(<T>, <U>)::text ¦ <to_json;to_jsonb>(<T>)::text ¦ json_build_<array;object>(<T>, <U>)::text ¦ ARRAY[<T>, <T>]::text ¦ pg_typeof(<T>)::text
text: substr(<text>, <int>::int, <int>::int) ¦ overlay(<text> PLACING <text> FROM <int>::int) ¦ translate(<text>, <text>, <text>) ¦ <ltrim;rtrim>(<text>, <text>) ¦ repeat(<text>, <int>::int % 4) ¦ chr(<int>::int)
text: quote_ident(<text>) ¦ to_hex(<int>::int) ¦ substring(<text> FROM '<(.)b;[a-z]+;\d*>') ¦ <text>::varchar(2) ¦ jsonb_pretty(<json>) ¦ convert_from(<bytes>, 'UTF8') ¦ abbrev(<inet>) ¦ array_dims(<ints>)
text: to_char(<num>, '<999D99;FM990.00;S0999;9G999PR;RN;999.9MI>') ¦ to_char(<int>, '<000;FM999th;9,999>') ¦ to_char(<tstz>, '<Month DD, YYYY;HH12:MI:SS.US AM TZ;IYYY-IW-ID;FMDay DDth Q;J OF>') ¦ to_char(<span>, '<HH24:MI:SS;YYYY MM DD>')
bool: <text>::bool ¦ (<text> <LIKE;ILIKE> <text>) ¦ (<text> ~ <text>) ¦ isfinite(<date>) ¦ (<json> <?|;?&> <texts>) ¦ <json>::bool
date: <text>::date ¦ make_date(<2024;1900;-1>, <int>::int, <int>::int) ¦ to_date(<text>, '<YYYY-MM-DD;DD>')
ts: <ts>::timestamp(<0;2>) ¦ date_trunc('<quarter;year;decade;century;milliseconds>', <ts>) ¦ date_bin('<15 min;1 day>', <ts>, '2001-01-01')
tstz: to_timestamp(<float>) ¦ date_trunc('<day;week>', <tstz>, '<Australia/Sydney;America/Sao_Paulo>') ¦ <text>::timestamptz
time: <span>::time ¦ <tstz>::time ¦ <time>::time(0) ¦ make_time(<int>::int, <int>::int, <float>)
span: (<span> <*;/> <float>) ¦ justify_<days;hours;interval>(<span>) ¦ (<tstz> - <tstz>) ¦ date_trunc('<hour;month>', <span>) ¦ <span>::interval <day;year to month;minute;second(0)> ¦ (- <span>)
bytes: sha256(<bytes>) ¦ decode(<text>, '<hex;escape;base64>') ¦ set_byte(<bytes>, <int>::int, <int>::int) ¦ <text>::bytea
json: (<json> - <text>) ¦ (<json> - <int>::int) ¦ (<json> <#-;#≻> <texts>) ¦ jsonb_<set;insert>(<json>, <texts>, <json>) ¦ <text>::jsonb ¦ jsonb_object(<texts>) ¦ to_jsonb(<T>)
json: jsonb_path_query_array(<json>, '<$.*;$[*];$.**;strict $.a;$.a + 1;$[last];$.size();$.type()>')
ints: <text>::int[] ¦ array_positions(<ints>, <int>::int) ¦ trim_array(<ints>, <int>::int) ¦ array_replace(<ints>, <int>::int, <int>::int) ¦ <texts>::int[] ¦ (<ints>)[<int>:] ¦ array_prepend(<int>::int, <ints>)
texts: regexp_<match;split_to_array>(<text>, '<(a)(b)?;\s+;,;>') ¦ string_to_array(<text>, <text>, <text>) ¦ <ints>::text[]
mood: <text>::mood ¦ enum_<first;last>(<mood>)
inet: (<inet> <+;-> <int>) ¦ <broadcast;netmask;hostmask>(<inet>) ¦ (<inet> <&;|> <inet>) ¦ <inet>::cidr::inet
`)

// aggregateForms give the same result for any order of their input, as aggregates and over windows.
var aggregateForms = parseForms(`
int: count(*) ¦ count(<T>) ¦ bit_<and;or;xor>(<int>)
num: <sum;avg>(<num>) ¦ <avg;var_pop;stddev_samp>(<int>) ¦ sum(<int>::bigint)
float: sum(<float>)
bool: <bool_and;bool_or;every>(<bool>)
span: sum(<span>)
`)

// angles lets a list of texts hold the brackets that delimit it.
var angles = strings.NewReplacer("≺", "<", "≻", ">")

func parseForms(table string) map[string][]string {
	forms := map[string][]string{}
	for line := range strings.Lines(strings.TrimSpace(table)) {
		result, rest, _ := strings.Cut(strings.TrimSpace(line), ": ")
		forms[result] = append(forms[result], strings.Split(rest, " ¦ ")...)
	}
	return forms
}
