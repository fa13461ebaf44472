//! Internal to Tuff: SQL types, values, columns, errors and units.
