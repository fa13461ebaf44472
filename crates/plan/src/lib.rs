//! Internal to Tuff: the binder and the logical plan.
