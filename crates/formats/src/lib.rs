//! Internal to Tuff: CSV, Parquet and JSON in and out.
