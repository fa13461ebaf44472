//! Internal to Tuff: SQL text to syntax trees.
