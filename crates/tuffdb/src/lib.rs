//! An embedded SQL engine: give it a memory limit, and every query finishes inside it.
