//! The rows and indexes that `v1.sql` asks for, worked out without Tuff.

use tuffdb::Value::{self, *};

/// The first column is a distinct integer, `id`.
pub struct Table {
    pub name: &'static str,
    /// In table order.
    pub rows: Vec<Vec<Value>>,
    pub indexes: Vec<Index>,
}

pub struct Index {
    pub name: String,
    /// The number and the SQL name of each column of the key.
    pub key: Vec<(usize, &'static str)>,
}

const SECOND: i64 = 1_000_000;
pub const DAY: i64 = 86_400 * SECOND;

pub fn tables() -> Vec<Table> {
    let empty = vec![index("empty_pkey", &[(0, "id")]), index("empty_late", &[(1, "late")])];
    vec![kinds(), numbers(), strings(), orders(), Table { name: "empty", rows: Vec::new(), indexes: empty }]
}

fn index(name: &str, key: &[(usize, &'static str)]) -> Index {
    Index { name: name.into(), key: key.into() }
}

pub fn decimal(digits: impl Into<i128>, scale: u8) -> Value {
    Decimal { digits: digits.into(), scale }
}

fn kinds() -> Table {
    // In days from 1970: the first Julian day, 0001-01-01, 2000-01-01, 10000-01-01 and 5874897-12-31.
    let (julian, year_1, year_2000, year_10000, last) = (-2_440_588, -719_162, 10_957, 2_932_897, 2_145_042_905);
    let at = |day: i32| i64::from(day) * DAY;
    let nines = |count| 10i128.pow(count) - 1;
    let intervals =
        [(i32::MIN, i32::MIN, -i64::MAX), (i32::MAX, i32::MAX, i64::MAX), (0, 0, 0), (-1, 2, -3), (12, 2, 3 * SECOND)];
    let texts = ["", "naïve 表 🪨", "more than sixteen bytes: a", "more than sixteen bytes: b", "it's"];
    let uuids = [0, u128::MAX, 1 << 127, (1 << 127) - 1, 0x0001_0203_0405_0607_0809_0a0b_0c0d_0e0f];
    let columns = [
        ("flag", [false, true, false, true, true].map(Boolean)),
        ("small", [i16::MIN, i16::MAX, 0, -1, 1 << 8].map(SmallInt)),
        ("medium", [i32::MIN, i32::MAX, 0, -1, 1 << 16].map(Integer)),
        ("big", [i64::MIN, i64::MAX, 0, -1, 1 << 32].map(BigInt)),
        ("single", [f32::NEG_INFINITY, f32::MAX, -0.0, f32::NAN, 0.1].map(Real)),
        ("twice", [f64::MIN, f64::INFINITY, -0.0, f64::NAN, f64::from_bits(1)].map(Double)),
        ("narrow", [-nines(18), nines(18), 0, -1, 1250].map(|digits| decimal(digits, 2))),
        ("wide", [-nines(38), nines(38), 0, -1, 125_000_000_000].map(|digits| decimal(digits, 10))),
        ("words", texts.map(|text| Text(text.into()))),
        ("bytes", [vec![], vec![255, 255], vec![0], vec![0, 255, 0], vec![1, 2]].map(Bytea)),
        ("day", [julian, last, 0, -1, year_2000].map(Date)),
        ("clock", [0, DAY, 1, DAY - 1, DAY / 2].map(Time)),
        ("moment", [at(julian), at(year_10000) - 1, 0, -1, at(year_2000)].map(Timestamp)),
        ("instant", [at(year_1), at(year_10000) - 1, 0, -1, at(year_2000) + DAY / 12].map(TimestampTz)),
        ("span", intervals.map(|(months, days, micros)| Interval { months, days, micros })),
        ("label", uuids.map(|bits| Uuid(bits.to_be_bytes()))),
    ];
    let row = |id: i32| {
        let values = columns.iter().map(|(_, values)| values.get(id as usize % 6).cloned().unwrap_or(Null));
        [Integer(id)].into_iter().chain(values).collect()
    };
    let indexes = columns.iter().zip(1..).map(|((name, _), at)| index(&format!("kinds_{name}"), &[(at, name)]));
    Table { name: "kinds", rows: (0..126).map(row).collect(), indexes: indexes.collect() }
}

fn numbers() -> Table {
    let is_deleted = |n: i32| n % 100 == 7 || ((8400..10_500).contains(&n) && n % 10 != 0);
    let row = |n: i32| {
        vec![
            Integer(n),
            Integer(n / 1000),
            Integer(n + n % 3),
            if n % 5 == 0 { Null } else { Integer(n * 7 % 5 * -10) },
            Null,
            decimal(n / 500, 0),
            Double(f64::from(n % 8) / 4.0),
            Double(f64::from(n / 500) / 3.0),
            Text(if n < 54_000 { "old" } else { "new" }.into()),
        ]
    };
    let rows = (0..10_510).filter(|&n| !is_deleted(n)).chain(54_000..54_010).map(row).collect();
    Table { name: "numbers", rows, indexes: vec![index("numbers_band", &[(1, "band")])] }
}

fn strings() -> Table {
    let row = |n: u32| {
        let letter = char::from_u32(256 + n * 97).unwrap();
        vec![
            Integer(n as i32),
            if n == 3 { Null } else { Text(format!("p{n}")) },
            if n == 4 { Null } else { Text(format!("{}{letter}", "tuff ".repeat(20))) },
            Text(format!("{}{}", "ash ".repeat(100), n % 25)),
            Text(format!("{}{n}", "long ".repeat(if n % 100 == 1 { 2000 } else { 90 }))),
        ]
    };
    let indexes = vec![index("strings_long_key", &[(4, "long")])];
    Table { name: "strings", rows: (0..102).map(row).collect(), indexes }
}

fn orders() -> Table {
    let row = |n: i32| {
        vec![
            Integer(n),
            Integer(1000 - n),
            if n % 50 == 0 { Null } else { Text(format!("k{n}")) },
            decimal(n % 40 * 25, 2),
            SmallInt(n as i16 % 4),
            Timestamp(i64::from(n) * 60 * SECOND),
        ]
    };
    let indexes = vec![
        index("orders_pkey", &[(0, "id")]),
        index("orders_position", &[(1, "position")]),
        index("orders_key", &[(2, "key")]),
        index("orders_pair", &[(4, r#""Odd ""name""""#), (3, "value")]),
    ];
    // Clustering on the position turned the first rows round.
    let rows = (0..600).rev().chain(600..900).filter(|n| n % 30 != 11).map(row).collect();
    Table { name: "orders", rows, indexes }
}
