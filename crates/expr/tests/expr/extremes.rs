//! Every function, operator and cast, on values at the edges of their types.

use fastrand::Rng;
use tuff_expr::{CastMode, ColumnId, Expr, function_names};
use tuff_types::DataType::{self, *};
use tuff_types::{Batch, Column, Value, text};

use crate::columns::values;

/// Each type with some of its values, between bars.
const SAMPLES: [(DataType, &str); 18] = [
    (Boolean, "true|false"),
    (SmallInt, "0|1|-1|3|32767|-32768"),
    (Integer, "0|1|-1|2|7|-40|2147483647|-2147483648"),
    (BigInt, "0|1|-1|2|4611686018427387904|9223372036854775807|-9223372036854775808"),
    (DataType::decimal(5, 2), "0|0.5|-2.5|-0.01|999.99|-999.99"),
    (DataType::decimal(18, 18), "0|0.5|-0.999999999999999999"),
    (DataType::decimal(38, 0), "0|-1|99999999999999999999999999999999999999|-99999999999999999999999999999999999999"),
    (DataType::decimal(38, 37), "0|1e-37|-2.5|9.9999999999999999999999999999999999999"),
    (Real, "0|-1.5|3e38|1e-40|NaN"),
    (Double, "0|-0|0.5|-2|1e18|1.7e308|-1.7e308|5e-324|NaN|Infinity|-Infinity"),
    (Text, "|a|é日|12|-1e5|%_\\|(a*)|[|\"|g|hex|%2$-3s%|{a,0}|[1,{\"a\":\"é\"}]|Asia/Tokyo|999999999 999999999"),
    (Text, "year|week|epoch|millennium|julian|second|FMDay DDth Y,YYY J|IYYY IW HH12 US|YYYYMM\"é|FM9,990.09PR|S.th"),
    (Bytea, "|\\xff00"),
    (Date, "1970-01-01|0001-01-01 BC|4714-11-24 BC|5874897-12-31"),
    (Time, "00:00|24:00"),
    (Timestamp, "2024-02-29 12:00:00.5|4714-11-24 00:00 BC|294247-01-10 04:00:54.775807"),
    (TimestampTz, "1969-12-31 23:59|4714-11-24 00:00 BC|294247-01-10 04:00:54.775807"),
    (
        Interval,
        "0|-1 mon 1 day|2147483647 mons 2147483647 days 2562047788:00|-2147483648 mons -2147483648 days -2562047788:00",
    ),
];
const OPERATORS: &str = "+ - * / % ^ & | # ~ << >> || ~* -> ->> #> #>>";
const ROWS: usize = 2;

fn random_values(random: &mut Rng, (data_type, samples): (DataType, &str)) -> Vec<Value> {
    let samples: Vec<&str> = samples.split('|').collect();
    let value = |_| match random.usize(0..=samples.len()) {
        index if index == samples.len() => Value::Null,
        index => text::parse_value(samples[index].as_bytes(), data_type).unwrap(),
    };
    (0..ROWS).map(value).collect()
}

/// An expression does not panic, fails only if it says that it can, gives values of its type, and gives for each row
/// what it gives for that row's values as constants.
fn check(random: &mut Rng, types: &[(DataType, &str)], make: impl Fn(Vec<Expr>) -> Option<Expr>) -> bool {
    let mut inputs: Vec<Vec<Value>> = types.iter().map(|&sample| random_values(random, sample)).collect();
    let mut args = Vec::new();
    for (position, (values, &(data_type, _))) in (0..).zip(inputs.iter_mut().zip(types)) {
        args.push(Expr::column(ColumnId(position), data_type));
        if random.u8(0..3) == 0 {
            *values = vec![values[0].clone(); ROWS];
            args[position as usize] = Expr::literal(values[0].clone(), data_type);
        }
    }
    let Some(expr) = make(args) else { return false };
    let about = || format!("{} of {inputs:?} as {types:?}", expr.display(&|id| format!("c{}", id.0)));
    let columns =
        inputs.iter().zip(types).map(|(values, (data_type, _))| Column::from_values(data_type.physical(), values));
    let batch = Batch::new(columns.collect(), ROWS);
    let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| expr.eval(&batch)));
    let Ok(results) = outcome.unwrap_or_else(|_| panic!("{}", about())) else {
        assert!(expr.can_fail(), "{}", about());
        return true;
    };
    let stored = Column::concat(expr.data_type.physical(), [&results]);
    for (row, result) in values(&stored).into_iter().enumerate().filter(|_| !expr.is_volatile()) {
        if !result.is_null() && expr.data_type != Interval {
            assert!(
                text::parse_value(result.display(expr.data_type).as_bytes(), expr.data_type).is_ok(),
                "{}",
                about()
            );
        }
        let mut constant = expr.clone();
        constant.replace(&mut |node| {
            let input = node.as_column()?.index();
            Some(Expr::literal(inputs[input][row].clone(), types[input].0))
        });
        let folded = constant.fold().eval_constant().unwrap();
        assert_eq!(folded.display(expr.data_type), result.display(expr.data_type), "{}", about());
    }
    true
}

#[test]
fn functions_keep_their_promises() {
    let mut random = Rng::with_seed(4);
    for name in function_names().into_iter().chain(OPERATORS.split(' ')) {
        let mut checked = 0;
        for _ in 0..600 {
            // Longer lists of arguments are mostly of text and integers.
            let count = random.choice([1, 1, 2, 2, 2, 3, 3, 4, 6]).unwrap();
            let sample = |_| {
                SAMPLES[if count > 2 && random.u8(0..4) > 0 {
                    random.choice([2, 3, 10, 11]).unwrap()
                } else {
                    random.usize(..SAMPLES.len())
                }]
            };
            let types: Vec<_> = (0..count).map(sample).collect();
            checked += (0..30).take_while(|_| check(&mut random, &types, |args| Expr::call(name, args).ok())).count();
            if checked >= 300 {
                break;
            }
        }
    }
}

#[test]
fn casts_keep_their_promises() {
    let mut random = Rng::with_seed(5);
    for from in SAMPLES.iter().cycle().take(10 * SAMPLES.len()) {
        for (to, _) in SAMPLES {
            let mode = if random.bool() { CastMode::Explicit } else { CastMode::Try };
            check(&mut random, &[*from], |mut args| args.remove(0).cast(to, mode).ok());
        }
    }
}
