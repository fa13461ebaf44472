//! Arithmetic, conditions and patterns.

use fastrand::Rng;
use tuff_expr::{CastMode, ColumnId, CompareOp, Expr, Op, Projection};
use tuff_types::DataType::{self, BigInt, Boolean, Date, Double, Integer, SmallInt, Text};
use tuff_types::{Batch, Column, Data, Physical, Value, decimal};

use crate::columns::{random_column, random_value, values};

fn column(position: usize, data_type: DataType) -> Expr {
    Expr::column(ColumnId(position as u32), data_type)
}

fn call<const N: usize>(name: &str, args: [Expr; N]) -> Expr {
    Expr::call(name, args.into()).unwrap()
}

fn fits(value: i128, data_type: DataType) -> bool {
    match data_type {
        SmallInt => i16::try_from(value).is_ok(),
        Integer => i32::try_from(value).is_ok(),
        DataType::Decimal { precision, .. } => decimal::fits(value, precision),
        _ => i64::try_from(value).is_ok(),
    }
}

#[test]
fn arithmetic_is_exact_and_fails_only_for_a_row_that_overflows() {
    type Model = fn(i128, i128) -> Option<i128>;
    let operators: [(&str, Model); 5] = [
        ("+", i128::checked_add),
        ("-", i128::checked_sub),
        ("*", i128::checked_mul),
        ("%", i128::checked_rem),
        ("/", i128::checked_div),
    ];
    let mut random = Rng::with_seed(1);
    for _ in 0..6000 {
        let data_type =
            random.choice([SmallInt, Integer, BigInt, DataType::decimal(15, 2), DataType::decimal(38, 2)]).unwrap();
        let (name, model) = operators[random.usize(0..if data_type.is_integer() { 5 } else { 4 })];
        let len = random.usize(1..5);
        let sides = [(); 2].map(|()| random_column(&mut random, data_type, len));
        let expr = call(name, [column(0, data_type), column(1, data_type)]);
        let row = |row: usize| match (sides[0].value(row), sides[1].value(row)) {
            (Value::Int(a), Value::Int(b)) => {
                model(a, b).filter(|&result| fits(result, expr.data_type)).map(Value::Int)
            }
            _ => Some(Value::Null),
        };
        let expected: Option<Vec<Value>> = (0..len).map(row).collect();
        assert!(expected.is_some() || expr.can_fail());
        assert_eq!(expr.eval(&Batch::new(sides.to_vec(), len)).ok().as_ref().map(values), expected, "{name} {sides:?}");
    }
}

const TYPES: [DataType; 7] = [Boolean, Integer, BigInt, DataType::decimal(30, 0), Double, Text, Text];

fn random_operand(random: &mut Rng, position: usize, depth: u32) -> Expr {
    let data_type = TYPES[position];
    let operand = |random: &mut Rng| random_operand(random, position, depth - 1);
    match random.u8(0..if depth == 0 { 4 } else { 6 }) {
        0 if random.u8(0..5) == 0 => Expr::null(data_type),
        0 => Expr::literal(random_value(random, data_type, 4), data_type),
        1..4 => column(position + TYPES.len() * random.usize(0..2), data_type),
        4 => Expr::coalesce(vec![operand(random), operand(random)]).unwrap(),
        _ => {
            let branches =
                (0..random.u8(1..3)).map(|_| (random_condition(random, depth - 1), operand(random))).collect();
            Expr::case(branches, random.bool().then(|| operand(random))).unwrap()
        }
    }
}

fn random_condition(random: &mut Rng, depth: u32) -> Expr {
    use CompareOp::*;
    let position = random.usize(0..TYPES.len());
    let terms = |random: &mut Rng| (0..random.u8(2..4)).map(|_| random_condition(random, depth - 1)).collect();
    match random.u8(0..if depth == 0 { 5 } else { 10 }) {
        0 => random_operand(random, position, depth).is_null(),
        1 => {
            let list = (0..random.u8(1..12)).map(|_| match random.u8(0..20) {
                0 => Value::Null,
                bits => random_value(random, TYPES[position], bits.into()),
            });
            column(position, TYPES[position]).in_set(list.collect())
        }
        2..5 => {
            let other = if (1..4).contains(&position) { random.usize(1..4) } else { position };
            let op = random.choice([Eq, NotEq, Lt, LtEq, Gt, GtEq, Distinct, NotDistinct]).unwrap();
            Expr::compare(op, random_operand(random, position, depth), random_operand(random, other, depth)).unwrap()
        }
        5 => random_condition(random, depth - 1).not(),
        6 | 7 => Expr::and(terms(random)),
        _ => Expr::or(terms(random)),
    }
}

fn interpret(expr: &Expr, row: &[Value]) -> Value {
    let args: Vec<Value> = expr.args.iter().map(|arg| interpret(arg, row)).collect();
    let connect =
        |args: &[Value], decisive: bool| match (args.contains(&Value::Bool(decisive)), args.contains(&Value::Null)) {
            (false, true) => Value::Null,
            (is_decided, _) => Value::Bool(is_decided == decisive),
        };
    let compare = |op: CompareOp, a: &Value, b: &Value| match a.compare(b, expr.args[0].data_type) {
        Some(order) => Value::Bool(op.holds(order)),
        None if op.is_strict() => Value::Null,
        None => Value::Bool((a == b) == (op == CompareOp::NotDistinct)),
    };
    match &expr.op {
        Op::Column(id) => row[id.index()].clone(),
        Op::Literal(value) => value.clone(),
        Op::And | Op::Or => connect(&args, expr.op == Op::Or),
        Op::Not => compare(CompareOp::Eq, &args[0], &Value::Bool(false)),
        Op::Compare(op) => compare(*op, &args[0], &args[1]),
        Op::IsNull => Value::Bool(args[0].is_null()),
        Op::InSet(set) => {
            let list = set.values().iter().chain(set.has_null().then_some(&Value::Null));
            connect(&list.map(|item| compare(CompareOp::Eq, &args[0], item)).collect::<Vec<_>>(), true)
        }
        Op::Case => {
            args.chunks(2).find(|pair| pair.len() == 1 || pair[0] == Value::Bool(true)).unwrap().last().unwrap().clone()
        }
        Op::Coalesce => args.into_iter().find(|arg| !arg.is_null()).unwrap_or(Value::Null),
        other => unreachable!("{other:?} is not generated"),
    }
}

#[test]
fn conditions_agree_with_three_valued_logic_evaluated_selected_folded_or_projected() {
    for seed in 0..1500 {
        let mut random = Rng::with_seed(seed);
        let columns = TYPES.iter().chain(&TYPES).map(|&data_type| random_column(&mut random, data_type, 21)).collect();
        let mut batch = Batch::new(columns, 21);
        if random.bool() {
            batch = batch.select((0..21).filter(|_| random.bool()).collect());
        }
        let expr = random_condition(&mut random, 2);
        let columns = batch.clone().into_columns();
        let row = |row: usize| columns.iter().map(|column| column.value(row)).collect::<Vec<_>>();
        let expected: Vec<Value> = (0..batch.len()).map(|index| interpret(&expr, &row(index))).collect();
        let selected: Vec<u32> =
            (0..).zip(&expected).filter(|(_, value)| **value == Value::Bool(true)).map(|(row, _)| row).collect();
        for expr in [expr.clone(), expr.clone().fold()] {
            assert_eq!(values(&expr.eval(&batch).unwrap()), expected, "seed {seed}");
            assert_eq!(expr.select(&batch).unwrap(), selected, "seed {seed}");
        }
        let projected = Projection::new(vec![expr.clone().not(), expr]).eval(&batch).unwrap();
        assert_eq!(values(&projected.column(1)), expected, "seed {seed}");
    }
}

fn is_like(text: &[char], pattern: &[char]) -> bool {
    match pattern {
        [] => text.is_empty(),
        ['%', rest @ ..] => (0..=text.len()).any(|skipped| is_like(&text[skipped..], rest)),
        ['_', rest @ ..] => !text.is_empty() && is_like(&text[1..], rest),
        ['\\', wanted, rest @ ..] | [wanted, rest @ ..] => text.first() == Some(wanted) && is_like(&text[1..], rest),
    }
}

#[test]
fn like_agrees_with_backtracking() {
    let mut random = Rng::with_seed(2);
    for _ in 0..2000 {
        let parts = ["%", "%", "%", "_", "a", "ab", "é", "cd", "l", "la", "\\%"];
        let pattern: String = (0..random.u8(0..6)).map(|_| random.choice(parts).unwrap()).collect();
        let texts = random_column(&mut random, Text, 20);
        let characters = |text: &str| text.chars().collect::<Vec<_>>();
        let model = |text: &Value| {
            text.as_str().map_or(Value::Null, |text| Value::Bool(is_like(&characters(text), &characters(&pattern))))
        };
        let expected: Vec<Value> = values(&texts).iter().map(model).collect();
        let actual = call("like", [column(0, Text), Expr::text(&pattern)]).eval(&Batch::new(vec![texts], 20)).unwrap();
        assert_eq!(values(&actual), expected, "{pattern}");
    }
}

#[test]
fn a_dictionary_entry_that_no_row_uses_raises_nothing() {
    let batch = |codes: Vec<u32>| {
        let data = Data::Dictionary { codes: codes.into(), values: ["7", "seven"].into_iter().collect() };
        Batch::new(vec![Column::new(data, None)], 3)
    };
    let number = column(0, Text).cast(Integer, CastMode::Explicit).unwrap();
    assert_eq!(values(&number.eval(&batch(vec![0, 0, 0])).unwrap()), vec![Value::Int(7); 3]);
    assert!(number.eval(&batch(vec![0, 1, 0])).is_err());
    let upper = call("upper", [column(0, Text)]).eval(&batch(vec![1, 0, 1])).unwrap();
    assert!(matches!(upper.data(), Data::Dictionary { .. }));
}

#[test]
fn a_guarded_expression_is_not_computed_ahead_though_it_is_repeated() {
    let quotient = call("/", [Expr::bigint(6), column(0, BigInt)]);
    let guard = Expr::compare(CompareOp::NotEq, column(0, BigInt), Expr::bigint(0)).unwrap();
    let is_two = Expr::compare(CompareOp::Eq, quotient.clone(), Expr::bigint(2)).unwrap();
    let exprs = vec![Expr::case(vec![(guard.clone(), quotient)], None).unwrap(), Expr::and(vec![guard, is_two])];
    let batch = Batch::new(vec![vec![3i64, 0].into()], 2);
    assert_eq!(exprs[1].select(&batch).unwrap(), [0]);
    let results = Projection::new(exprs).eval(&batch).unwrap();
    assert_eq!(values(&results.column(0)), [Value::Int(2), Value::Null]);
    assert_eq!(values(&results.column(1)), [Value::Bool(true), Value::Bool(false)]);
}

#[test]
fn folding_moves_a_cast_from_the_column_to_the_constant() {
    let folded = |op, data_type, text: &str, literal_type| {
        let constant = Expr::text(text).cast(literal_type, CastMode::Explicit).unwrap();
        Expr::compare(op, constant, column(0, data_type)).unwrap().fold().display(&|_| "x".into())
    };
    assert_eq!(folded(CompareOp::Gt, Date, "2024-01-01 12:00", DataType::Timestamp), "x <= '2024-01-01'");
    assert_eq!(folded(CompareOp::Gt, Date, "2024-01-01 00:00", DataType::Timestamp), "x < '2024-01-01'");
    assert_eq!(folded(CompareOp::LtEq, Integer, "-0.5", DataType::decimal(2, 1)), "x > -1");
    assert_eq!(folded(CompareOp::Eq, DataType::decimal(9, 2), "24", Integer), "x = 24.00");
}

#[test]
fn numbers_compare_by_value_when_no_type_holds_both() {
    let huge = Column::from_values(Physical::I128, &[Value::Int(decimal::pow10(37)), Value::Int(-decimal::pow10(37))]);
    let batch = Batch::new(vec![huge, vec![5i64, 5].into()], 2);
    let greater =
        Expr::compare(CompareOp::Gt, column(0, DataType::decimal(38, 0)), column(1, DataType::decimal(38, 20)));
    assert_eq!(greater.unwrap().select(&batch).unwrap(), [0]);
}

#[test]
fn rounding_is_the_same_however_wide_the_values_are_held() {
    let mut random = Rng::with_seed(6);
    for _ in 0..2000 {
        let (scale, places) = (random.u8(2..22), random.u8(0..3));
        let data_type = DataType::decimal(38, scale);
        let input = random_column(&mut random, data_type, 4);
        let nearest = |value: &Value| match value.as_int() {
            Some(int) => Value::Int(decimal::divide(int, decimal::pow10(scale - places))),
            None => Value::Null,
        };
        let expected: Vec<Value> = values(&input).iter().map(nearest).collect();
        let batch = Batch::new(vec![input], 4);
        let cast = column(0, data_type).cast(DataType::decimal(38, places), CastMode::Explicit).unwrap();
        for expr in [cast, call("round", [column(0, data_type), Expr::bigint(places.into())])] {
            assert_eq!(values(&expr.eval(&batch).unwrap()), expected);
        }
    }
}
