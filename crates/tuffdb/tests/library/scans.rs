//! Scans of wide rows at the least memory limit, where each row group takes a quarter of it.

use tuffdb::{Connection, Database, Options, params};

const ROWS: i64 = 24_000;

/// `id` ascends, `code` is scattered, and no encoding shrinks `pad`. Loading has ample memory, so the groups are full.
fn connect() -> Connection {
    let mut conn = Database::temporary(Options::new().threads(2)).unwrap().connect();
    let table = format!(
        "SELECT i AS id, i * 7919 % {ROWS} AS code, md5(i || 'a') || md5(i || 'b') || md5(i || 'c') || md5(i || 'd') AS pad
         FROM generate_series(0, {ROWS} - 1) AS s(i)"
    );
    for name in ["a", "b", "c", "d", "e", "f"] {
        conn.execute_script(&format!("CREATE TABLE {name} AS {table}")).unwrap();
    }
    conn.execute_script("CREATE INDEX ON b (id); SET memory_limit = '4MiB'").unwrap();
    conn
}

fn number(conn: &mut Connection, sql: &str) -> i64 {
    conn.query(sql, params![]).unwrap().rows().next().unwrap().unwrap().get(0).unwrap()
}

#[test]
fn more_scans_can_be_open_than_there_is_memory_for_their_row_groups() {
    let conn = &mut connect();
    conn.execute_script("SET join_algorithm = sort_merge").unwrap();
    let merged = "SELECT count(*) FROM a JOIN b USING (id) JOIN c USING (id) JOIN d USING (id) JOIN e USING (id)
                  JOIN f USING (id) WHERE greatest(a.pad, b.pad, c.pad) = least(d.pad, e.pad, f.pad)";
    assert_eq!(number(conn, merged), ROWS);

    conn.execute_script("SET join_algorithm = index_nested_loop").unwrap();
    let fetched = "SELECT count(*) FROM (SELECT row_number() OVER (ORDER BY a.pad, b.pad) AS n
                   FROM a JOIN b ON a.code = b.id) WHERE n > 10";
    assert_eq!(number(conn, fetched), ROWS - 10);
}
