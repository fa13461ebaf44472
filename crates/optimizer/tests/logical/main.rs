//! Tests of estimates, rewrites and join orders, on tables that exist only as statistics.

mod estimates;
mod golden;
mod join_order;
mod shop;
