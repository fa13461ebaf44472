use fastrand::Rng;

use super::*;

const ROWS: usize = 3000;

/// Columns that between them call for every encoding and layout, each with a bound on its bits a row.
fn columns(random: &mut Rng) -> Vec<(Physical, Vec<Value>, usize)> {
    let words = ["furiously ", "ironic ", "deposits ", "sleep ", "über ", "quickly ", "\0\u{1}", "pending "];
    let mut make = |physical, bits, value: &dyn Fn(i128, &mut Rng) -> Value| {
        (physical, (0..ROWS as i128).map(|row| value(row, random)).collect(), bits)
    };
    vec![
        make(Physical::Bool, 2, &|_, random| Value::Bool(random.bool())),
        make(Physical::I32, 1, &|row, _| Value::Int(7 * row - 100)),
        make(Physical::I32, 1, &|row, _| Value::Int(row / 500 * 99_991 % 1000)),
        make(Physical::I32, 33, &|_, random| Value::Int(random.i32(..).into())),
        make(Physical::I64, 7, &|_, random| Value::Int(100 * random.i128(1..=50))),
        make(Physical::I64, 11, &|row, random| Value::Int(row * 20 + random.i128(0..20))),
        make(Physical::I64, 65, &|row, random| {
            Value::Int([i64::MIN, i64::MAX, random.i64(..)][row as usize % 3].into())
        }),
        make(Physical::I128, 11, &|_, random| Value::Int(random.i128(-500..500))),
        make(Physical::I128, 129, &|_, random| Value::Int(random.i128(..))),
        make(Physical::F64, 15, &|_, random| Value::Float(random.i32(-5000..5000) as f64 / 100.0)),
        make(Physical::F64, 65, &|row, random| Value::Float([-0.0, f64::NAN, 1e300, random.f64()][row as usize % 4])),
        make(Physical::Strings, 4, &|_, random| Value::text(words[random.usize(..8)])),
        make(Physical::Strings, 120, &|_, random| {
            Value::text(&(0..random.u8(2..12)).map(|_| words[random.usize(..8)]).collect::<String>())
        }),
        make(Physical::Strings, 100, &|_, random| Value::Bytes((0..random.u8(..20)).map(|_| random.u8(..)).collect())),
        make(Physical::Strings, 1, &|_, _| Value::Null),
    ]
}

fn encoded(physical: Physical, values: &[Value]) -> Vec<u8> {
    let mut bytes = encode(&Column::from_values(physical, values), physical, &mut Memory::default()).bytes;
    bytes.extend([0; SLACK]);
    bytes
}

#[test]
fn segments_are_small_and_read_back_at_any_rows() {
    let mut random = Rng::with_seed(2);
    for (number, (physical, mut values, bits)) in columns(&mut random).into_iter().enumerate() {
        let size = encoded(physical, &values).len() - SLACK;
        assert!(size * 8 <= bits * ROWS, "column {number} takes {size} bytes");
        for with_nulls in [false, true] {
            values.iter_mut().filter(|_| with_nulls && random.u8(..4) == 0).for_each(|value| *value = Value::Null);
            let bytes = encoded(physical, &values);
            let segment = Segment::read(&bytes, ROWS, physical).unwrap();
            let some: Vec<u32> = (0..ROWS as u32).filter(|_| random.u8(..3) == 0).collect();
            for rows in [
                Rows::Range(0, ROWS),
                Rows::Range(1001, 777),
                Rows::Range(5, 1),
                Rows::List(&some),
                Rows::List(&[2999, 3, 3]),
            ] {
                let column = segment.decode(rows, &mut Dictionary::default()).unwrap();
                for at in 0..rows.len() {
                    assert_eq!(column.value(at), values[rows.get(at)], "column {number}");
                    assert!(segment.length_bound(rows.get(at)) >= column.value(at).as_bytes().map_or(0, <[u8]>::len));
                }
            }
        }
    }
}

#[test]
fn a_malformed_segment_is_refused_or_gives_as_many_rows() {
    let mut random = Rng::with_seed(3);
    for (physical, values, _) in columns(&mut random) {
        let whole = encoded(physical, &values);
        for _ in 0..100 {
            let mut bytes = whole.clone();
            let reach = [8, 64, bytes.len()][random.usize(..3)];
            bytes[random.usize(..reach)] = random.u8(..);
            for rows in [Rows::Range(0, ROWS), Rows::List(&[0, 17, 2999])] {
                let column = Segment::read(&bytes, ROWS, physical)
                    .and_then(|segment| segment.decode(rows, &mut Dictionary::default()));
                assert!(column.is_none_or(|column| column.len() == rows.len()));
            }
        }
    }
}

#[test]
fn batches_share_a_dictionary_only_if_it_is_small() {
    let values: Vec<_> = (0..ROWS).map(|row| Value::text(&format!("{:050}", row % 20))).collect();
    let bytes = encoded(Physical::Strings, &values);
    let segment = Segment::read(&bytes, ROWS, Physical::Strings).unwrap();
    for (most_bytes, shared) in [(20 * 50, true), (20 * 50 - 1, false)] {
        let mut dictionary = Dictionary { most_bytes, ..Dictionary::default() };
        let column = segment.decode(Rows::Range(0, ROWS), &mut dictionary).unwrap();
        assert_eq!(matches!(column.data(), Data::Dictionary { .. }), shared);
        assert_eq!(dictionary.decoded.is_some(), shared);
        assert!((0..ROWS).all(|row| column.value(row) == values[row]));
    }
}
