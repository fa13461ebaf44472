//! Splitting scripts.

use tuff_parser::{Content, Splitter, is_complete};
use tuff_types::{Bytes, ErrorKind};

/// Each piece with its line. The script is fed in pieces of the given lengths, in characters.
fn split(script: &str, mut length: impl FnMut() -> usize) -> Vec<(usize, String)> {
    let (mut splitter, mut pieces, mut rest) = (Splitter::new(), Vec::new(), script);
    while !rest.is_empty() {
        let (next, after) = rest.split_at(rest.char_indices().nth(length()).map_or(rest.len(), |(at, _)| at));
        splitter.push(next);
        pieces.extend(&mut splitter);
        rest = after;
    }
    splitter.finish();
    let text = |content| match content {
        Content::Statement(text) | Content::Command(text) => text,
        Content::TooLong(error) => panic!("{error}"),
    };
    pieces.into_iter().chain(splitter).map(|piece| (piece.line, text(piece.content))).collect()
}

#[test]
fn pieces_start_at_their_first_token() {
    let script = "-- it's a title;\r\n.mode csv\r\n/* a\n/* b; */ */ SELECT 1\n, t\n.x ; ;\\dt\nSELECT 2 -- last";
    let expected = [(2, ".mode csv"), (4, "SELECT 1\n, t\n.x"), (6, "\\dt"), (7, "SELECT 2 -- last")];
    assert_eq!(split(script, || usize::MAX), expected.map(|(line, text)| (line, text.to_owned())));
}

#[test]
fn generated_scripts_split_into_what_they_were_made_of() {
    #[rustfmt::skip]
    const TOKENS: &[&str] = &[
        "x", "é", "1-1", "4/2", "$1", "a$b$", "'a;b'", "'it''s;'", "'\\'", "E'\\';'", "e'\\\\'", "E'a''\\';'", "the'\\'",
        "\"a;\"\"b\"", "$$;'$$", "$t$ $$; $t $t$", "/* ; /* ' */ ; */ x", "/***/ x", "-- ;'\nx", "'\n.x\n'", "\n.5",
    ];
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..2_000 {
        let (mut script, mut expected) = (String::new(), Vec::new());
        for _ in 0..random.usize(..5) {
            script += random.choice(["", " ", "\n", "-- ;\n", "/* '\n */", ";"]).unwrap();
            let tokens: Vec<_> =
                (0..random.usize(..5)).map(|_| format!(" {}", random.choice(TOKENS).unwrap())).collect();
            let (piece, end) = match random.usize(..5) {
                0 => (".print it's; /*".to_owned(), "\n"),
                _ => (format!("SELECT{}", tokens.concat()), ";"),
            };
            expected.push((script.matches('\n').count() + 1, piece.clone()));
            script += &(piece + end);
        }
        assert_eq!(split(&script, || usize::MAX), expected, "{script}");
        assert_eq!(split(&script, || random.usize(1..4)), expected, "{script}");
        assert!(is_complete(&script), "{script}");
    }
}

#[test]
fn any_text_splits_the_same_however_it_is_fed() {
    let mut random = fastrand::Rng::with_seed(2);
    let alphabet: Vec<char> = "'\"$;-/*\\.\n eEaé1".chars().collect();
    for _ in 0..5_000 {
        let script: String = (0..random.usize(..30)).map(|_| *random.choice(&alphabet).unwrap()).collect();
        assert_eq!(split(&script, || 1), split(&script, || usize::MAX), "{script}");
    }
}

#[test]
fn a_prompt_waits_for_the_end_of_a_statement() {
    for open in ["SELECT 1", "SELECT ';", "SELECT 1; SELECT", "/* ;", "SELECT $$;", "SELECT 1 -- ;"] {
        assert!(!is_complete(open), "{open}");
    }
    for done in ["", "SELECT 1;", "SELECT 1; -- why", ".tables", "\\q", "-- nothing"] {
        assert!(is_complete(done), "{done}");
    }
}

#[test]
fn an_unclosed_comment_is_not_passed_over_in_silence() {
    let pieces = split("SELECT 1; /* SELECT 2;", || 5);
    assert_eq!(tuff_parser::parse(&pieces[1].1).unwrap_err().kind(), ErrorKind::Syntax);
}

#[test]
fn a_statement_too_large_for_memory_is_skipped_and_the_next_one_runs() {
    let mut splitter = Splitter::new();
    splitter.set_memory_limit(Bytes(1 << 20));
    splitter.push(&format!("SELECT '{}';\nSELECT 2;", "x".repeat(3 << 19)));
    let Content::TooLong(error) = splitter.next().unwrap().content else { panic!("it was kept") };
    assert_eq!(error.hint_text(), Some("Set memory_limit to at least 4 MiB."));
    assert!(matches!(splitter.next().unwrap().content, Content::Statement(text) if text == "SELECT 2"));
}
