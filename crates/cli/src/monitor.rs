//! Watches the running statement from other threads: Ctrl-C cancels it, and a long one gets a progress bar.

use std::io::{self, IsTerminal, Write};
use std::sync::Arc;
use std::time::{Duration, Instant};
use std::{process, thread};

use indicatif::{HumanBytes, ProgressBar, ProgressStyle};
use parking_lot::Mutex;
use tuffdb::Handle;

use crate::INTERRUPTED;

/// A bar that flashes up for less time than this is only noise.
const BAR_DELAY: Duration = Duration::from_millis(700);
const REDRAW: Duration = Duration::from_millis(100);
const BAR_STEPS: u64 = 1000;

#[derive(Default)]
pub struct Monitor(Mutex<State>);

#[derive(Default)]
struct State {
    running: Option<Handle>,
    /// When the running statement began, for as long as it may show a bar.
    began: Option<Instant>,
    bar: Option<ProgressBar>,
    interactive: bool,
    interrupted: bool,
}

impl Monitor {
    pub fn start() -> Arc<Monitor> {
        let monitor = Arc::new(Monitor::default());
        // Without a handler Ctrl-C ends the process, which loses nothing that was committed.
        _ = ctrlc::set_handler({
            let monitor = Arc::clone(&monitor);
            move || monitor.0.lock().interrupt()
        });
        if io::stderr().is_terminal() {
            let monitor = Arc::clone(&monitor);
            thread::spawn(move || {
                loop {
                    thread::sleep(REDRAW);
                    monitor.0.lock().draw();
                }
            });
        }
        monitor
    }

    /// From now on Ctrl-C never ends the process.
    pub fn set_interactive(&self) {
        self.0.lock().interactive = true;
    }

    pub fn begin(&self, handle: Handle) {
        let mut state = self.0.lock();
        state.running = Some(handle);
        state.began = Some(Instant::now());
    }

    /// Clears the bar for the rest of the statement, so that rows can be printed in its place.
    pub fn hide_bar(&self) {
        let mut state = self.0.lock();
        state.began = None;
        state.bar.take().inspect(ProgressBar::finish_and_clear);
    }

    pub fn end(&self) {
        self.hide_bar();
        self.0.lock().running = None;
    }

    /// Whether Ctrl-C was pressed since the last call.
    pub fn take_interrupt(&self) -> bool {
        std::mem::take(&mut self.0.lock().interrupted)
    }
}

impl State {
    fn interrupt(&mut self) {
        // A script that is waiting for its input, or for room in a pipe, would never notice a cancellation.
        if !self.interactive && (self.running.is_none() || self.interrupted) {
            process::exit(INTERRUPTED.into());
        }
        self.interrupted = true;
        self.running.as_ref().inspect(|handle| handle.cancel());
    }

    fn draw(&mut self) {
        let Some(elapsed) = self.began.map(|began| began.elapsed()).filter(|&elapsed| elapsed >= BAR_DELAY) else {
            return;
        };
        let Some(progress) = self.running.as_ref().and_then(Handle::progress) else { return };
        let template = match progress.fraction {
            Some(_) => "{bar:24.cyan} {percent:>3}% {elapsed}  {wide_msg}",
            None => "{spinner:.cyan} {elapsed}  {wide_msg}",
        };
        let bar = self.bar.get_or_insert_with(|| ProgressBar::new(BAR_STEPS).with_elapsed(elapsed));
        bar.set_style(ProgressStyle::with_template(template).expect("a valid template"));
        bar.set_position((progress.fraction.unwrap_or(0.0) * BAR_STEPS as f64) as u64);
        bar.set_message(format!("memory {}, spilled {}", HumanBytes(progress.memory), HumanBytes(progress.spilled)));
        bar.tick();
        // The bar fills its line, so the `^C` that the terminal echoes would wrap, and the wrong line be cleared.
        _ = io::stderr().write_all(b"\r");
    }
}
