//! Internal to Tuff: tables, indexes, the stored catalog and transactions.
