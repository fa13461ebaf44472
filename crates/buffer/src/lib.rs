//! Internal to Tuff: the buffer pool, the page file and spill files.
