//! CSV as people and programs save it.

use std::io::Write;

use fastrand::Rng;
use tuff_types::{Bytes, DataType, ErrorKind, Field, Value};

use crate::{Desk, Options, Rows, assert_fails, random, read};

const PLAIN: &str = "id,name,zip,price,day\n1,José Müller,00701,1234.5,2024-03-15\n2,\"Lee, Ann\",75001,,2024-01-02\n";
const TABLE: &str = "id bigint|name text|zip text|price double precision|day date\n\
                     1|José Müller|00701|1234.5|2024-03-15\n2|Lee, Ann|75001|NULL|2024-01-02";

#[track_caller]
fn csv(content: impl AsRef<[u8]>, options: Options) -> String {
    read("t.csv", content, options).unwrap()
}

/// The type and the values of a file of one column, beside another that keeps the delimiter clear.
#[track_caller]
fn column(delimiter: char, values: &[&str], options: Options) -> tuff_types::Result<String> {
    let lines: String = values.iter().map(|value| format!("x{delimiter}\"{value}\"\n")).collect();
    let shown = read("t.csv", format!("k{delimiter}v\n{lines}"), options)?;
    Ok(shown.replace("k text|v ", "").replace("\nx|", " / "))
}

#[test]
fn one_table_saved_in_many_ways() {
    let separated = |by: &str| PLAIN.replace(',', by).replace(&format!("Lee{by}"), "Lee,");
    let texts = [
        PLAIN.into(),
        format!("\u{feff}{PLAIN}"),
        PLAIN.replace('\n', "\r\n"),
        PLAIN.replace('\n', "\r"),
        PLAIN.replacen('\n', "\r\n", 1),
        PLAIN.trim_end().into(),
        format!("{PLAIN}\n\n,,,,\n\u{1a}"),
        PLAIN.replace("\n2", "\n   \n,,,,\n2"),
        PLAIN.replace('\n', ",\n"),
        separated("\t"),
        separated("|"),
        separated(", "),
        separated(", ").replace(" \"Lee", "\"Lee"),
        "\"id\",\"name\",\"zip\",\"price\",\"day\"\n\"1\",\"José Müller\",\"00701\",\"1234.5\",\"2024-03-15\"\n\
         \"2\",\"Lee, Ann\",\"75001\",\"\",\"2024-01-02\"\n"
            .into(),
        separated(";")
            .replace("1234.5", "1.234,5")
            .replace("2024-03-15", "15.03.2024")
            .replace("2024-01-02", "02.01.2024"),
        format!("sep=;\n{}", separated(";")),
        format!("Price list\n\n{PLAIN}"),
        format!("Price list,,,,\nExported,2024-05-01,,,\n,,,,\n{PLAIN}"),
        format!("Customer,,,Order,\n{PLAIN}"),
        format!("# made by hand, in a hurry\n{PLAIN}"),
        PLAIN.replace("1234.5", "\"1,234.5\"").replace("2024-03-15", "3/15/2024").replace("2024-01-02", "1/2/2024"),
        PLAIN
            .replace("1234.5", "1.2345E+03")
            .replace("2024-03-15", "15 Mar 2024")
            .replace("2024-01-02", "\"January 2, 2024\""),
        PLAIN.replace("\"Lee, Ann\"", "'Lee, Ann'"),
    ];
    for text in texts {
        assert_eq!(csv(&text, &[]), TABLE, "{text}");
    }

    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect::<Vec<_>>();
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), Default::default());
    gzip.write_all(PLAIN.as_bytes()).unwrap();
    let files = [
        utf16(&format!("\u{feff}{PLAIN}"), u16::to_le_bytes),
        utf16(&format!("\u{feff}{PLAIN}"), u16::to_be_bytes),
        utf16(PLAIN, u16::to_le_bytes),
        encoding_rs::WINDOWS_1252.encode(PLAIN).0.into(),
        gzip.finish().unwrap(),
        zstd::bulk::compress(PLAIN.as_bytes(), 3).unwrap(),
    ];
    for file in files {
        assert_eq!(csv(&file, &[]), TABLE);
    }
}

#[test]
fn types_are_guessed_only_where_nothing_is_lost() {
    let cases: [(&[&str], &str); 15] = [
        (&["7", "-9223372036854775808"], "bigint / 7 / -9223372036854775808"),
        (&["7", "007"], "text / 7 / 007"),
        (&["+4930123", "+4930124"], "text / +4930123 / +4930124"),
        (&["1", "12345678901234567890"], "numeric(38,0) / 1 / 12345678901234567890"),
        (&["1", "0.30000000000000004", "NaN"], "double precision / 1 / 0.30000000000000004 / NaN"),
        (&["0.1234567890123456789", "2"], "numeric(38,19) / 0.1234567890123456789 / 2.0000000000000000000"),
        (&["9007199254740993", "0.5"], "numeric(38,1) / 9007199254740993.0 / 0.5"),
        (&["Nan", "Inf"], "text / Nan / Inf"),
        (&["12E345", "1"], "text / 12E345 / 1"),
        (&["1,2", "3"], "text / 1,2 / 3"),
        (&["TRUE", "false", ""], "boolean / true / false / NULL"),
        (&["2024-01-02", "2024-01-02T03:04:05"], "timestamp / 2024-01-02 00:00:00 / 2024-01-02 03:04:05"),
        (&["2024-01-02 03:04:05+02:00"], "timestamp with time zone / 2024-01-02 01:04:05+00"),
        (&["2024-01-02 03:04Z", "2024-01-02 03:04"], "text / 2024-01-02 03:04Z / 2024-01-02 03:04"),
        (&["2024-02-30", "2024-02-03"], "text / 2024-02-30 / 2024-02-03"),
    ];
    for (values, expected) in cases {
        assert_eq!(column(',', values, &[]).unwrap(), expected);
    }
}

#[test]
fn what_could_be_read_two_ways_needs_an_option() {
    assert_fails(column(',', &["01/02/2024", "03/04/2024"], &[]), &["line 2", "\"v\"", "01/02/2024", "date_order"]);
    assert_eq!(column(',', &["01/02/2024"], &[("date_order", "dmy")]).unwrap(), "date / 2024-02-01");
    assert_eq!(column(',', &["01/02/24"], &[("dateformat", "%m/%d/%y")]).unwrap(), "date / 2024-01-02");
    assert_eq!(column(',', &["01/02/2024"], &[("types", "v text")]).unwrap(), "text / 01/02/2024");
    assert_eq!(csv("a,b\n01/02/2024,31/01/2024\n", &[]), "a date|b date\n2024-02-01|2024-01-31");

    for value in ["1,234", "1.234"] {
        assert_fails(column(';', &[value, "56"], &[]), &[value, "decimal_separator"]);
    }
    assert_eq!(column(';', &["1.234"], &[("decimal_separator", ",")]).unwrap(), "bigint / 1234");
    assert_eq!(csv("a;b\n1.234;0,5\n", &[]), "a bigint|b double precision\n1234|0.5");
    assert_eq!(csv("a;b\n1.234;0.5\n", &[]), "a double precision|b double precision\n1.234|0.5");

    let russian = encoding_rs::WINDOWS_1251.encode("id,name\n1,Привет из Москвы\n").0;
    assert_fails(read("t.csv", &russian, &[]), &["windows-1251", "encoding =>"]);
    assert_eq!(csv(&russian, &[("encoding", "WIN1251")]), "id bigint|name text\n1|Привет из Москвы");
}

#[test]
fn headers() {
    assert_eq!(csv("1,a\n2,b\n", &[]), "column1 bigint|column2 text\n1|a\n2|b");
    assert_eq!(csv("1,5;2,5\n3,5;4,5\n", &[]), "column1 double precision|column2 double precision\n1.5|2.5\n3.5|4.5");
    assert_eq!(csv("a,b\nc,d\n", &[]), "a text|b text\nc|d");
    assert_eq!(csv("a,b\nc,d\n", &[("header", "false")]), "column1 text|column2 text\na|b\nc|d");
    assert_eq!(csv("land,2019,2020\nx,1,2\n", &[]), "land text|2019 bigint|2020 bigint\nx|1|2");
    assert_eq!(csv(",a,a \n0,1,2\n", &[]), "column1 bigint|a bigint|a_2 bigint\n0|1|2");
    assert_eq!(csv("a,,,d\nw,x,y,z\n", &[]), "a text|column2 text|column3 text|d text\nw|x|y|z");
    assert_eq!(csv("a,b\n", &[]), "a text|b text");
    assert_eq!(csv("x\ny\r\na,b\n1,2\n", &[("skip", "2")]), "a bigint|b bigint\n1|2");
    assert_eq!(csv("Report,\n,\n1,x\n2,y\n", &[]), "column1 bigint|column2 text\n1|x\n2|y");
    assert_eq!(csv("# one\n# two\na,b\nc,d\ne,f\n", &[]), "a text|b text\nc|d\ne|f");
    assert_eq!(csv("Report\n\nn\n1\n", &[]), "n bigint\n1");
    assert_eq!(csv("#id,n\nx,1\n", &[]), "#id text|n bigint\nx|1");
    assert_eq!(csv("n\n1\n\n3\n", &[]), "n bigint\n1\nNULL\n3");
}

#[test]
fn a_first_row_is_judged_by_the_columns_below_it() {
    let names = |content: &str| csv(content, &[]).lines().next().unwrap().to_owned();
    assert_eq!(names("shop,2024-01-01,2024-02-01\na,1,2\n"), "shop text|2024-01-01 bigint|2024-02-01 bigint");
    assert_eq!(names("land,2021,2020\nx,1,2\n"), "land text|2021 bigint|2020 bigint");
    assert_eq!(names(",0,1\n0,7,8\n1,9,9\n"), "column1 bigint|0 bigint|1 bigint");
    assert_eq!(names(",name\n0,x\n"), "column1 bigint|name text");
    assert_eq!(names("\u{feff}\u{feff}sample,Na\nx,1\n"), "sample text|Na bigint");
    for first in ["x,,", "x,NA,NA", "x,1,\\N"] {
        assert_eq!(csv(format!("{first}\ny,1,2\nz,3,4\n"), &[]).lines().count(), 4, "{first} is data");
    }
    let doubtful = "Teams,\nname,team\nAnn,red\n";
    assert_fails(read("t.csv", doubtful, &[]), &["line 1", "title", "skip => 1"]);
    assert_eq!(csv(doubtful, &[("skip", "1")]), "name text|team text\nAnn|red");
}

#[test]
fn one_column_may_hold_other_delimiters() {
    assert_eq!(csv("tags\na;b\nc\nd;e\nf;g\n", &[]), "tags text\na;b\nc\nd;e\nf;g");
    assert_fails(read("t.csv", "price\n1,5\n2,25\n", &[]), &["one column", "delimiter => '\\t'"]);
    assert_eq!(csv("price\n1,5\n2,25\n", &[("delimiter", "\t")]), "price double precision\n1.5\n2.25");
}

#[test]
fn a_few_western_letters_or_signs_are_read_and_other_code_pages_are_not() {
    use encoding_rs::{GBK, SHIFT_JIS, WINDOWS_1250, WINDOWS_1251, WINDOWS_1252};
    let saved = |encoding: &'static encoding_rs::Encoding, text: &str| {
        read("t.csv", encoding.encode(&format!("n,s\n1,{text}\n")).0, &[])
    };
    for text in ["£5 or £6", "25°C at 5 µm", "12 m³", "± ½", "Genève £9", "it’s 5 €", "España", "Straße"]
    {
        assert_eq!(saved(WINDOWS_1252, text).unwrap(), format!("n bigint|s text\n1|{text}"));
    }
    let others = [
        (WINDOWS_1250, "Łódź"),
        (WINDOWS_1250, "Wrocław"),
        (WINDOWS_1251, "Москва"),
        (SHIFT_JIS, "東京"),
        (GBK, "北京"),
    ];
    for (encoding, text) in others {
        assert_fails(saved(encoding, text), &["encoding =>"]);
    }
}

#[test]
fn rows_of_units_and_totals_need_an_option() {
    let (units, totals) = ("item,mass\n,kg\na,1\n", "item,mass\na,1\nTotal,1\n\n");
    assert_fails(read("t.csv", units, &[]), &["line 2", ",kg", "units_row"]);
    assert_fails(read("t.csv", totals, &[]), &["Total,1", "totals_row"]);
    for (content, option) in [(units, "units_row"), (totals, "totals_row")] {
        assert_eq!(csv(content, &[(option, "true")]), "item text|mass bigint\na|1");
        assert_eq!(csv(content, &[(option, "false")]).lines().count(), 3);
    }
}

#[test]
fn no_row_of_data_is_taken_for_a_title() {
    assert_fails(read("t.csv", "name\nLee, Ann\nRoy, Bo\n", &[]), &["line 2", "2 fields"]);
    assert_eq!(csv("a,b\n1,2\n\nx,y\n3,4\n", &[]), "a text|b text\n1|2\nx|y\n3|4");
}

#[test]
fn the_guesses_are_shown_as_options() {
    let desk = Desk::new();
    desk.save("t.csv", b"Caf\xe9 prices\n\nday;price\n31/01/2024;1,5\n");
    assert_eq!(
        desk.open("t.csv", &[], &[]).unwrap().guesses().unwrap(),
        "delimiter => ';', header => true, skip => 2, encoding => 'windows-1252', decimal_separator => ',', date_order => 'dmy'"
    );
}

#[test]
fn quotes_spaces_and_nulls() {
    assert_eq!(csv("a,b\n5\" disk,\"say \"\"hi\"\"\n\"\n", &[]), "a text|b text\n5\" disk|say \"hi\"\n");
    assert_eq!(csv("a,b\nx,\"say \\\"hi\\\", C:\\tmp\"\n", &[]), "a text|b text\nx|say \"hi\", C:\\tmp");
    assert_eq!(read("t.tsv", "a\tb\n\"No\" he said\tx\n", &[]).unwrap(), "a text|b text\n\"No\" he said|x");
    assert_eq!(csv("a,b\n x , 1 \n\"\",\n", &[]), "a text|b bigint\n x |1\n|NULL");
    assert_eq!(csv("a,b\n x ,NA\n\"NA\",2\n", &[("trim", "on"), ("null", "NA")]), "a text|b bigint\nx|NULL\nNA|2");
    assert_eq!(csv("a,b\n1\n", &[("null_padding", "true")]), "a bigint|b text\n1|NULL");
}

#[test]
fn faults_name_their_line_and_a_way_out() {
    let cases: [(&[u8], &[&str]); 9] = [
        (b"a,b\n1,\"x\ny\"\n2\n", &["t.csv", "line 4", "1 field", "null_padding"]),
        (b"a,b\r1,2\r3,4\r5,6,7\r", &["line 4", "3 fields"]),
        (b"a,b\n1,2\n3,\"open\n4,5\n", &["line 3", "never closed"]),
        (b"a,b\n1,\"x\"y\n", &["line 2", "closing quote"]),
        (b"a,b\n\xc3\xa9,2\n\xe9,3\n", &["line 3", "0xE9", "encoding"]),
        (b"\x1f\x8b\x08\0\0\0\0\0\0\x03\x4b\xd4", &["cut short"]),
        (b"PK\x03\x04", &["workbook"]),
        (b"SQLite format 3\0", &["SQLite database"]),
        (b"\n\n", &["empty"]),
    ];
    for (content, words) in cases {
        assert_eq!(assert_fails(read("t.csv", content, &[]), words).kind(), ErrorKind::Format);
    }
    assert_fails(
        read("t.csv", "a,b\n1,2\n3,\"open\n".to_owned() + &"4,5\n".repeat(1 << 20), &[]),
        &["line 3", "left open"],
    );
    assert_fails(read("t.csv", PLAIN, &[("delimitre", ";")]), &["delimitre", "delimiter"]);
    assert_fails(read("t.csv", PLAIN, &[("types", "cost numeric(9, 2)")]), &["cost"]);
    assert_fails(read("t.csv", PLAIN, &[("types", "name int")]), &["line 2", "José", "integer"]);
}

#[test]
fn a_late_value_widens_its_column_or_fails_with_its_line() {
    let (desk, filler) = (Desk::with_limit(Bytes::mib(16)), format!("1,{}\n", "x".repeat(2000)));
    let second_column = |place: usize, odd: &[u8], options: Options| {
        let parts = [b"n,s\n", filler.repeat(place).as_bytes(), odd, filler.repeat(4500 - place).as_bytes()].concat();
        desk.save("t.csv", parts);
        let table = desk.open("t.csv", options, &[])?;
        let row = desk.all(&table)?.swap_remove(place);
        Ok::<_, tuff_types::Error>((row[0].display(table.fields()[0].data_type), row[1].display(DataType::Text)))
    };
    assert_eq!(second_column(4500, b"1.5,a\n", &[]).unwrap().0, "1.5");
    assert_fails(
        second_column(600, b"007,a\n", &[]),
        &["line 602", "\"007\"", "sample_size => 'all'", "types => 'n text'"],
    );
    assert_eq!(second_column(600, b"007,a\n", &[("sample_size", "all")]).unwrap().0, "007");
    assert_eq!(second_column(600, b"2,un caf\xe9 tr\xe8s chaud\n", &[]).unwrap().1, "un café très chaud");
}

#[test]
fn a_late_value_is_not_read_in_a_way_that_the_sample_left_open() {
    let (desk, filler) = (Desk::with_limit(Bytes::mib(16)), format!("2024-03-15,0.5,{}\n", "x".repeat(2000)));
    let cases = [("01/02/2024,1,a\n", "date_order"), ("2024-01-02,12345678901234567891,a\n", "sample_size")];
    for (odd, option) in cases {
        desk.save("t.csv", ["d,n,s\n", &filler.repeat(600), odd, &filler.repeat(3900)].concat());
        assert_fails(desk.all(&desk.open("t.csv", &[], &[]).unwrap()), &["line 602", option]);
    }
}

#[test]
fn a_target_gives_the_types_and_shows_the_header() {
    let (desk, target) = (Desk::new(), [Field::new("n", DataType::decimal(5, 2)), Field::new("s", DataType::Text)]);
    let load = |content: &str| {
        desk.save("t.csv", content);
        desk.show("t.csv", &[], &target).map(|shown| shown.replace("n numeric(5,2)|s text", ""))
    };
    for content in [
        "1.5,1.50\n",
        "n,s\n1.5,1.50\n",
        "S,N\n1.50,1.5\n",
        "amount,label\n1.5,1.50\n",
        "n;s\n1,5;1.50\n",
        "s,x,n\n1.50,,1.5\n",
    ] {
        assert_eq!(load(content).unwrap(), "\n1.50|1.50", "{content}");
    }
    assert_eq!(load(",\n1,\n").unwrap(), "\nNULL|NULL\n1.00|NULL");
    assert_eq!(load("").unwrap(), "");
    assert_fails(load("1,a\n1000,b\n"), &["line 2", "1000", "numeric(5,2)"]);
    assert_fails(load("1,2,3\n"), &["3 columns"]);
    assert_fails(load("label,n\n1,2\n"), &["no column \"s\"", "\"n\" in another place"]);
}

/// The file is written here, with every liberty that a writer might take, and spans many blocks.
#[test]
fn random_fields_in_random_dialects_read_back() {
    let desk = Desk::new();
    for seed in 0..12 {
        let random = &mut Rng::with_seed(seed);
        let (delimiter, quote) = ([",", ";", "\t", "|"][random.usize(..4)], ["\"", "'"][random.usize(..2)]);
        let (escape, padding) = ([quote, "\\"][random.usize(..2)], ["", " "][random.usize(..2)]);
        let fields = random::fields(&vec![DataType::Text; random.usize(2..6)]);
        let rows: Rows = random::rows(random, &fields, 2500);
        let mut content = String::new();
        for row in &rows {
            let field = |value: &Value| match value.as_str() {
                None => String::new(),
                Some(text)
                    if random.bool()
                        && text.trim() == text
                        && !text.is_empty()
                        && !text.starts_with(quote)
                        && !text.contains(['\n', '\r'])
                        && !text.contains(delimiter) =>
                {
                    text.into()
                }
                Some(text) if escape == quote => {
                    format!("{padding}{quote}{}{quote}", text.replace(quote, &quote.repeat(2)))
                }
                Some(text) => format!(
                    "{padding}{quote}{}{quote}",
                    text.replace('\\', "\\\\").replace(quote, &format!("\\{quote}"))
                ),
            };
            content += &row.iter().map(field).collect::<Vec<_>>().join(delimiter);
            content += ["\n", "\r\n", "\r"][random.usize(..3)];
        }
        desk.save("t.csv", content);
        let trim = if padding.is_empty() { "off" } else { "on" };
        let options =
            [("delimiter", delimiter), ("quote", quote), ("escape", escape), ("trim", trim), ("header", "off")];
        assert!(desk.all(&desk.open("t.csv", &options, &fields).unwrap()).unwrap() == rows, "seed {seed}");
    }
}

#[test]
fn a_value_of_many_lines_may_span_blocks() {
    let (desk, long) = (Desk::new(), "a \"line\", and\n".repeat(20_000));
    desk.save("t.csv", format!("n,s\n1,x\n2,\"{}\"\n3,y\n", long.replace('"', "\"\"")));
    let rows = [(1, "x"), (2, &long), (3, "y")].map(|(n, s)| vec![Value::Int(n), Value::text(s)]);
    assert!(desk.all(&desk.open("t.csv", &[], &[]).unwrap()).unwrap() == rows);
}

#[test]
fn damage_gives_an_error_or_some_rows_but_never_a_panic() {
    let (desk, random) = (Desk::new(), &mut Rng::with_seed(1));
    let intact = format!("Title\n\n{PLAIN}3,\"a \"\"b\"\"\r\nc\",1,\"1,234\",1/31/2024 10:00\n");
    let mut errors = 0;
    for _ in 0..1500 {
        desk.save("t.csv", random::damage(random, intact.as_bytes()));
        if let Err(error) = desk.show("t.csv", &[], &[]) {
            assert_eq!(error.kind(), ErrorKind::Format, "{error}");
            assert!(!error.message().contains("guessed"), "a value in the sample must fit the guess: {error}");
            errors += 1;
        }
    }
    assert!((100..1400).contains(&errors));
}
