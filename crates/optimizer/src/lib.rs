//! Internal to Tuff: rewrites, estimates, cost formulas and the physical plan.
