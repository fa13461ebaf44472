//! Internal to Tuff: the operators.
