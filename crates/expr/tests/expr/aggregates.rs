//! Accumulators, fed in pieces and merged as a spilling aggregation does.

use fastrand::Rng;
use tuff_expr::{AggregateCall, ColumnId, Expr, Groups};
use tuff_types::DataType::{self, BigInt, Boolean, Double, Integer, Text};
use tuff_types::{Column, Strings, Value, decimal};

use crate::columns::{random_column, values};

fn resolve(name: &str, data_type: DataType) -> AggregateCall {
    let separator = (name == "string_agg").then(|| Expr::text(", "));
    AggregateCall::resolve(name, [Expr::column(ColumnId(0), data_type)].into_iter().chain(separator).collect()).unwrap()
}

fn model(name: &str, call: &AggregateCall, rows: &[Value]) -> Value {
    let data_type = call.args[0].data_type;
    let present: Vec<Value> = rows.iter().filter(|value| !value.is_null()).cloned().collect();
    let order = |a: &&Value, b: &&Value| a.compare(b, data_type).unwrap();
    let floats = || present.iter().map(|value| if let Value::Float(float) = value { *float } else { unreachable!() });
    let (total, count) = (present.iter().filter_map(Value::as_int).sum::<i128>(), present.len());
    match name {
        "count" => Value::Int(count as i128),
        "first" => rows.first().cloned().unwrap_or(Value::Null),
        "last" => rows.last().cloned().unwrap_or(Value::Null),
        _ if present.is_empty() => Value::Null,
        "any_value" => present[0].clone(),
        "min" | "bool_and" => present.iter().min_by(order).unwrap().clone(),
        "max" | "bool_or" => present.iter().max_by(order).unwrap().clone(),
        "sum" if data_type == Double => Value::Float(floats().sum()),
        "sum" => Value::Int(total),
        "avg" => Value::Int(decimal::divide(total * decimal::pow10(16), count as i128)),
        "bit_xor" => Value::Int(present.iter().filter_map(Value::as_int).fold(0, |a, b| a ^ b)),
        "string_agg" => Value::text(&present.iter().filter_map(Value::as_str).collect::<Vec<_>>().join(", ")),
        _ => {
            let mean = floats().sum::<f64>() / count as f64;
            Value::Float(floats().map(|float| (float - mean).powi(2)).sum::<f64>() / count as f64)
        }
    }
}

#[test]
fn partial_states_merge_to_the_aggregate_of_all_rows() {
    let wide = DataType::decimal(30, 2);
    let cases: [(&[&str], &[DataType]); 6] = [
        (&["count", "min", "max", "first", "last", "any_value"], &[Boolean, Integer, BigInt, wide, Double, Text]),
        (&["sum"], &[Integer, BigInt, wide, Double]),
        (&["avg", "bit_xor"], &[Integer, BigInt]),
        (&["bool_and", "bool_or"], &[Boolean]),
        (&["string_agg"], &[Text]),
        (&["var_pop"], &[Double]),
    ];
    let mut random = Rng::with_seed(3);
    for (names, types) in cases.iter().cycle().take(40 * cases.len()) {
        for (&name, &data_type) in names.iter().flat_map(|name| types.iter().map(move |data_type| (name, data_type))) {
            let (call, count) = (resolve(name, data_type), random.choice([1, 4, 20]).unwrap());
            let all: Vec<u32> = (0..count as u32).collect();
            let (mut rows, mut merged) = (vec![Vec::new(); count], call.accumulator());
            merged.resize(count);
            for _ in 0..3 {
                let mut partial = call.accumulator();
                partial.resize(count);
                for _ in 0..2 {
                    let len = random.usize(0..20);
                    let args = [random_column(&mut random, data_type, len), Column::constant(Value::text(", "), len)];
                    let each: Vec<u32> = (0..len).map(|_| random.u32(0..count as u32)).collect();
                    each.iter().zip(values(&args[0])).for_each(|(&group, value)| rows[group as usize].push(value));
                    let groups = if count == 1 { Groups::One { group: 0, rows: len } } else { Groups::Each(&each) };
                    partial.update(groups, &args[..call.args.len()]).unwrap();
                }
                let states = partial.states(0..count);
                let spilled =
                    states.iter().zip(call.state_types()).map(|(state, to)| Column::concat(to.physical(), [state]));
                merged.merge(Groups::Each(&all), &spilled.collect::<Vec<_>>()).unwrap();
            }
            for (actual, rows) in values(&merged.finish(0..count).unwrap()).into_iter().zip(&rows) {
                match (actual, model(name, &call, rows)) {
                    (Value::Float(actual), Value::Float(expected)) => {
                        assert!((actual - expected).abs() < 1e-9, "{name} {rows:?}")
                    }
                    (actual, expected) => assert_eq!(actual, expected, "{name} {rows:?}"),
                }
            }
        }
    }
}

#[test]
fn a_sum_past_38_digits_is_an_error() {
    let mut sum = resolve("sum", DataType::decimal(38, 0)).accumulator();
    sum.resize(1);
    sum.update(Groups::Each(&[0, 0]), &[vec![6 * decimal::pow10(37); 2].into()]).unwrap();
    assert_eq!(sum.finish(0..1).unwrap_err().message(), "numeric field overflow");
}

#[test]
fn a_maximum_that_keeps_growing_leaves_little_garbage() {
    let mut max = resolve("max", Text).accumulator();
    max.resize(10);
    let groups: Vec<u32> = (0..10).collect();
    let texts =
        |len: usize| Column::from(groups.iter().map(|group| group.to_string().repeat(len)).collect::<Strings>());
    (0..=1000).for_each(|len| max.update(Groups::Each(&groups), &[texts(len)]).unwrap());
    assert_eq!(values(&max.finish(0..10).unwrap()), values(&texts(1000)));
    assert!(max.allocated() < 25_000, "{}", max.allocated());
}
