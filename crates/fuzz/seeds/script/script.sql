.mode csv
SELECT 'a;''b', E'c\';', "d;""e", $$f;$$, $tag$ $$; $tag$ -- g;
FROM t /* h; /* i */ ; */;
\d t
INSERT INTO t VALUES ($1, 1.5e-3)
