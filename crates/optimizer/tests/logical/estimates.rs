//! Estimates against the rows that the statistics of `shop` imply.

use tuff_optimizer::estimate::Estimator;

use crate::shop::rewritten;

#[track_caller]
fn expect(from: &str, rows: f64) {
    let estimate = Estimator::default().plan(&rewritten(&format!("SELECT 1 FROM {from}")).plan).rows.0;
    assert!((0.9..1.1).contains(&(estimate / rows)), "{estimate} rows, not {rows}, from {from}");
}

#[test]
fn conditions_on_one_column_narrow_each_other() {
    expect("sale WHERE units = 7", 50_000.0);
    expect("sale WHERE units IN (1, 2, 3, 500)", 150_000.0);
    expect("sale WHERE units >= 40 AND units < 50", 500_000.0);
    expect("sale WHERE units < 50 AND units < 60", 2_500_000.0);
    expect("sale WHERE units < 10 OR maker = 1", 545_000.0);
    expect("sale WHERE units > 1000", 1.0);
}

#[test]
fn a_common_value_has_its_own_share() {
    expect("click WHERE page = 1", 5000.0);
    expect("click WHERE page = 2", 5.0);
    expect("click a JOIN click b USING (page)", 5000.0 * 5000.0);
}

#[test]
fn the_sample_sees_correlations_and_functions() {
    expect("twin WHERE x < 10 AND y < 10", 100_000.0);
    expect("twin WHERE x % 4 = 0", 250_000.0);
}

#[test]
fn a_filter_on_either_side_of_a_foreign_key_keeps_its_share() {
    expect("sale JOIN buyer ON buyer = id", 5_000_000.0);
    expect("sale JOIN buyer ON buyer = id WHERE region = 3", 500_000.0);
    expect("sale JOIN buyer ON buyer = id WHERE region = 3 AND units = 1 AND maker = 1", 50.0);
}

#[test]
fn a_calendar_is_filtered_to_days_that_have_sales() {
    expect("sale JOIN calendar ON day = id", 5_000_000.0);
    expect("sale JOIN calendar ON day = id WHERE year = 2001", 1_000_000.0);
}

#[test]
fn a_composite_key_identifies_the_rows_of_one_side() {
    expect("sale JOIN offer USING (item, maker)", 5_000_000.0);
    expect("sale JOIN refund USING (ticket, item)", 100_000.0);
}

#[test]
fn semi_anti_and_outer_joins_go_by_the_share_that_has_a_partner() {
    expect("sale WHERE ticket IN (SELECT ticket FROM refund)", 900_000.0);
    expect("sale s WHERE NOT EXISTS (SELECT * FROM refund r WHERE r.ticket = s.ticket)", 4_100_000.0);
    expect("sale LEFT JOIN refund USING (ticket)", 1_000_000.0 + 4_100_000.0);
}

#[test]
fn columns_of_one_table_make_no_more_groups_than_it_has_rows() {
    expect("sale GROUP BY maker, units", 10_000.0);
    expect("sale JOIN buyer ON buyer = id WHERE region = 3 GROUP BY name, city", 2000.0);
    expect("sale WHERE ticket = 5 GROUP BY item", 10.0);
}

#[test]
fn division_and_remainder_make_few_groups() {
    expect("sale GROUP BY ticket % 7", 7.0);
    expect("sale GROUP BY ticket / 1000", 500.0);
}
