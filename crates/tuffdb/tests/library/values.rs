//! Parameters going in, and typed values coming out.

use tuffdb::{ErrorKind, Type, Value, params};

use crate::{connection, rows};

#[test]
fn every_type_goes_in_and_comes_out() {
    let uuid = [0xa0, 0xee, 0xbc, 0x99, 0x9c, 0x0b, 0x4e, 0xf8, 0xbb, 0x6d, 0x6b, 0xb9, 0xbd, 0x38, 0x0a, 0x11];
    let cases = [
        ("BOOLEAN", Value::Boolean(true), "true"),
        ("SMALLINT", Value::SmallInt(-32768), "-32768"),
        ("INTEGER", Value::Integer(7), "7"),
        ("BIGINT", Value::BigInt(i64::MAX), "9223372036854775807"),
        ("REAL", Value::Real(0.1), "0.1"),
        ("DOUBLE PRECISION", Value::Double(-2.5e300), "-2.5e+300"),
        ("DECIMAL(30, 2)", Value::Decimal { digits: -(10i128.pow(25)), scale: 2 }, "-100000000000000000000000.00"),
        ("TEXT", Value::Text("naïve".into()), "naïve"),
        ("BYTEA", Value::Bytea(vec![0, 255]), "\\x00ff"),
        ("DATE", Value::Date(-1), "1969-12-31"),
        ("TIME", Value::Time(3_600_000_001), "01:00:00.000001"),
        ("TIMESTAMP", Value::Timestamp(86_400_000_000), "1970-01-02 00:00:00"),
        ("TIMESTAMPTZ", Value::TimestampTz(0), "1970-01-01 00:00:00+00"),
        ("INTERVAL", Value::Interval { months: 14, days: 3, micros: 1_000_000 }, "1 year 2 mons 3 days 00:00:01"),
        ("UUID", Value::Uuid(uuid), "a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11"),
    ];
    for (sql_type, value, text) in cases {
        let mut conn = connection(&format!("CREATE TABLE t (v {sql_type})"));
        conn.execute("INSERT INTO t VALUES ($1), ($2), ($3)", params![value, text, None::<i32>]).unwrap();
        let stored = conn.query("SELECT v FROM t", &[]).unwrap().rows().map(|row| row.unwrap().get(0).unwrap());
        assert_eq!(stored.collect::<Vec<Value>>(), [value.clone(), value.clone(), Value::Null], "{sql_type}");
        assert_eq!(rows(&mut conn, "SELECT v FROM t WHERE v = $1", params![value]), [text, text]);
    }
}

#[test]
fn text_takes_the_type_of_its_place_and_keeps_its_digits() {
    let mut conn = connection("CREATE TABLE t (price DECIMAL(5, 2)); INSERT INTO t VALUES (1.01)");
    let dearer = conn.prepare("SELECT count(*) FROM t WHERE price > $1").unwrap();
    assert_eq!(rows(&mut conn, &dearer, params!["2"]), ["0"]);
    assert_eq!(rows(&mut conn, &dearer, params!["1.005"]), ["1"]);
    assert_eq!(rows(&mut conn, "SELECT $1, $2 IS NULL", params!["007", "x"]), ["007 false"]);
    assert_eq!(conn.execute(&dearer, params!["cheap"]).unwrap_err().kind(), ErrorKind::Data);
}

#[test]
fn a_script_in_a_string_keeps_the_line_ends_inside_its_quotes() {
    let mut conn = connection("CREATE TABLE t AS SELECT 'a\r\nb' AS s; -- one\r\nINSERT INTO t VALUES ('c\rd');\r\n");
    assert_eq!(rows(&mut conn, "SELECT s FROM t ORDER BY s", &[]), ["a\r\nb", "c\rd"]);
}

#[test]
fn wrong_parameters_are_refused() {
    let mut conn = connection("");
    assert_eq!(conn.execute("SELECT $1, $2", params![1]).unwrap_err().kind(), ErrorKind::Invalid);
    assert_eq!(conn.execute("SELECT 1", params![1]).unwrap_err().kind(), ErrorKind::Invalid);
    for impossible in
        [Value::Time(-1), Value::Decimal { digits: i128::MAX, scale: 0 }, Value::Decimal { digits: 1, scale: 99 }]
    {
        assert_eq!(conn.execute("SELECT $1", &[impossible]).unwrap_err().kind(), ErrorKind::Data);
    }
}

#[test]
fn a_value_is_read_only_as_a_type_that_holds_it() {
    let row = connection("").query_row("SELECT 300 AS n, 2.50 AS half, 4.00 AS whole, NULL AS nothing", &[]).unwrap();
    assert_eq!(row.columns()[0].sql_type(), Type::Integer);
    assert_eq!(
        (row.get::<u16>("N").unwrap(), row.get::<f64>("half").unwrap(), row.get::<i8>(2).unwrap()),
        (300, 2.5, 4)
    );
    assert_eq!(row.get::<u8>("n").unwrap_err().message(), "the integer value in column \"n\" does not fit u8");
    assert_eq!(row.get::<i64>("nothing").unwrap_err().message(), "the NULL in column \"nothing\" does not fit i64");
    assert!(row.get::<i64>("half").is_err() && row.get::<String>("n").is_err());
    assert_eq!(row.get::<i64>(4).unwrap_err().hint(), Some("Its columns: n, half, whole, nothing."));
}
