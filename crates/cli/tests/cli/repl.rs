//! The interactive shell, driven through a pseudo-terminal.

use std::fs::{self, File};
use std::io::{Read, Write};
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Child, Command};
use std::sync::mpsc::{self, Receiver};
use std::thread;
use std::time::Duration;

use rustix::pty::{self, OpenptFlags};
use rustix::termios::{Winsize, tcsetwinsize};

use crate::TUFF;

/// Only so that a broken shell fails the test instead of hanging it.
const PATIENCE: Duration = Duration::from_secs(120);
const COLUMNS: u16 = 60;
const CTRL_C: &str = "\x03";
const CTRL_D: &str = "\x04";
const UP: &str = "\x1b[A";

struct Terminal {
    child: Child,
    keyboard: File,
    screen: Receiver<Vec<u8>>,
    unread: Vec<u8>,
}

impl Terminal {
    fn start(folder: &Path, colour: bool) -> Terminal {
        let flags = OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC;
        let keyboard = File::from(pty::openpt(flags).unwrap());
        pty::unlockpt(&keyboard).unwrap();
        tcsetwinsize(&keyboard, Winsize { ws_row: 24, ws_col: COLUMNS, ws_xpixel: 0, ws_ypixel: 0 }).unwrap();
        let side = || pty::ioctl_tiocgptpeer(&keyboard, flags).unwrap();

        let mut command = Command::new(TUFF);
        command.current_dir(folder).env_clear().env("TERM", "xterm").env("HOME", folder);
        command.envs((!colour).then_some(("NO_COLOR", "1"))).stdin(side()).stdout(side()).stderr(side());
        let controlling = side();
        // SAFETY: the hook only makes two system calls, which is allowed between `fork` and `exec`.
        unsafe {
            command
                .pre_exec(move || Ok(rustix::process::setsid().and(rustix::process::ioctl_tiocsctty(&controlling))?));
        }
        let child = command.spawn().unwrap();

        let (sender, screen) = mpsc::channel();
        let mut reader = keyboard.try_clone().unwrap();
        thread::spawn(move || {
            let mut bytes = [0; 4096];
            while let Ok(count @ 1..) = reader.read(&mut bytes) {
                _ = sender.send(bytes[..count].to_vec());
            }
        });
        let mut terminal = Terminal { child, keyboard, screen, unread: Vec::new() };
        terminal.expect("tuff> ");
        terminal
    }

    fn press(&mut self, keys: &str) {
        self.keyboard.write_all(keys.as_bytes()).unwrap();
    }

    /// All that is printed up to and with `wanted`.
    #[track_caller]
    fn expect(&mut self, wanted: &str) -> String {
        loop {
            if let Some(at) = self.unread.windows(wanted.len()).position(|window| window == wanted.as_bytes()) {
                return String::from_utf8(self.unread.drain(..at + wanted.len()).collect()).unwrap();
            }
            match self.screen.recv_timeout(PATIENCE) {
                Ok(bytes) => self.unread.extend(bytes),
                Err(_) => panic!("{wanted:?} never came after {:?}", String::from_utf8_lossy(&self.unread)),
            }
        }
    }

    /// Types, and waits for the answer and the next prompt.
    #[track_caller]
    fn ask(&mut self, keys: &str, answer: &str) -> String {
        self.press(keys);
        self.expect(answer) + &self.expect("tuff> ")
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }
}

#[test]
fn a_session_with_several_lines_completion_and_an_interrupt() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("harvest.csv"), "crop,tonnes\nbarley,40\nrye,2\n").unwrap();
    let mut terminal = Terminal::start(folder.path(), false);

    terminal.ask("crea\t table yields AS\rSELECT * FROM 'harv\t'\r;\r", "CREATE TABLE");
    terminal.ask("SELECT sum(tonn\t) AS total FROM yi\t;\r", "│    42 │");
    terminal.ask(" help\r", "list these commands");
    terminal.ask(&format!("SELECT 'abandoned{CTRL_C}"), "\n");

    terminal.press("SELECT max(i % 7) FROM generate_series(1, 1000000000000000) AS s(i);\r");
    terminal.expect(", spilled 0 B");
    terminal.ask(CTRL_C, "error: the statement was cancelled");
    terminal.ask(&format!("{UP}{UP}\r"), "│    42 │");

    terminal.press(CTRL_D);
    assert!(terminal.child.wait().unwrap().success());
    Terminal::start(folder.path(), false).ask(&format!("{UP}\r"), "error: table \"yields\" does not exist");
}

#[test]
fn a_long_and_wide_result_fits_the_terminal() {
    let folder = tempfile::tempdir().unwrap();
    let mut terminal = Terminal::start(folder.path(), false);
    terminal.press("SELECT i, repeat('語', 100) FROM generate_series(1, 5000) AS s(i);\r");
    terminal.expect("┐");
    let table = terminal.expect("5000 rows (40 shown");
    let rows: Vec<_> = table.lines().filter(|line| line.contains('語')).collect();
    assert_eq!(rows.len(), 40);
    assert_eq!(rows[39].trim_end(), format!("│ 5000 │ {}… │", "語".repeat(24)));
    assert!(!table.contains('\x1b'), "{table:?}");
}

#[test]
fn keywords_are_coloured_unless_that_is_turned_off() {
    let folder = tempfile::tempdir().unwrap();
    for colour in [true, false] {
        let shown = Terminal::start(folder.path(), colour).ask("SELECT 1;\r", "1 row");
        assert_eq!(shown.contains("mSELECT\x1b[0m"), colour, "{shown:?}");
    }
}
