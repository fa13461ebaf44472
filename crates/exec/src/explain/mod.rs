//! `EXPLAIN`: the plan with its forecasts, the algorithms that lost, and what a run counted.

mod describe;

use std::fmt::Write;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use serde_json::{Map, Value, json};
use tuff_optimizer::PhysicalPlan;
use tuff_optimizer::cost::{Cost, Disk, cpu};
use tuff_optimizer::physical::Node;
use tuff_types::{Bytes, Result};

use self::describe::Description;
use crate::site::Metrics;
use crate::{Context, Execution};

#[derive(Clone, Copy, Debug, Default)]
pub struct ExplainOptions {
    pub analyze: bool,
    pub alternatives: bool,
    pub json: bool,
}

pub fn explain(plan: Arc<PhysicalPlan>, context: Context, options: ExplainOptions) -> Result<String> {
    let metrics: Option<Arc<[Arc<Metrics>]>> =
        options.analyze.then(|| (0..plan.nodes).map(|_| Arc::default()).collect());
    if options.analyze {
        let mut execution = Execution::with_metrics(plan.clone(), context, metrics.clone());
        while execution.next()?.is_some() {}
    }
    let report = Report { plan: &plan, metrics: metrics.as_deref(), alternatives: options.alternatives };
    if options.json {
        return Ok(format!("{:#}", report.json(&plan.root)));
    }
    let mut text = String::new();
    report.text(&plan.root, 0, &mut text).expect("writing to a string cannot fail");
    text.pop();
    Ok(text)
}

struct Report<'a> {
    plan: &'a PhysicalPlan,
    metrics: Option<&'a [Arc<Metrics>]>,
    alternatives: bool,
}

fn whole(number: f64) -> u64 {
    number.round() as u64
}

fn ms(milliseconds: f64) -> f64 {
    (milliseconds * 1000.0).round() / 1000.0
}

impl Report<'_> {
    fn text(&self, node: &Node, depth: usize, out: &mut String) -> std::fmt::Result {
        let (Description { operator, algorithm, details, skew }, indent) =
            (Description::of(node, &self.plan.names), 2 * depth);
        let title = operator[..1].to_uppercase() + &operator[1..].replace('_', " ");
        let words = [title, algorithm.map_or(String::new(), |name| format!("[{name}]")), details];
        write!(
            out,
            "{:indent$}{}",
            "",
            words.iter().filter(|word| !word.is_empty()).cloned().collect::<Vec<_>>().join(" ")
        )?;
        write!(out, "  (rows={}", whole(node.size.rows))?;
        if node.cost.written > 0.0 {
            write!(out, " spill={} pages", whole(node.cost.written))?;
        }
        write!(out, ")")?;
        if let Some(metrics) = self.metrics.map(|metrics| &metrics[node.number]) {
            write!(out, " (actual rows={}", metrics.rows.load(Relaxed))?;
            if metrics.traffic.written().0 > 0 {
                write!(out, " spill={} pages read={} pages", metrics.traffic.written().0, metrics.traffic.read().0)?;
            }
            if metrics.peak_bytes.load(Relaxed) > 0 {
                write!(out, " peak={}", Bytes(metrics.peak_bytes.load(Relaxed)))?;
            }
            write!(out, " {:.1} ms)", metrics.nanoseconds.load(Relaxed) as f64 / 1e6)?;
        }
        writeln!(out)?;
        if self.alternatives && !node.alternatives.is_empty() {
            // An index join can be offered once for each side and index.
            let named = || node.alternatives.iter().enumerate().filter(|(_, other)| Some(other.algorithm) == algorithm);
            let winner = named().find(|(_, other)| other.cost == node.cost).or(named().next()).map(|(at, _)| at);
            for (at, candidate) in node.alternatives.iter().enumerate() {
                let (name, cost) = (candidate.algorithm, candidate.cost);
                let (pages, seeks, time) =
                    (whole(cost.transfers()), whole(cost.seeks), cost.ms(self.plan.options.disk));
                let mark = if Some(at) == winner { '*' } else { '-' };
                writeln!(out, "{:indent$}    {mark} {name:<17} io={pages} pages seeks={seeks} cost={time:.2} ms", "")?;
            }
            if let Some((z, hottest)) = skew {
                writeln!(out, "{:indent$}    skew: z={z:.2}, hottest key {:.3}% of rows", "", 100.0 * hottest)?;
            }
        }
        node.children.iter().try_for_each(|child| self.text(child, depth + 1, out))
    }

    fn json(&self, node: &Node) -> Value {
        let (Description { operator, algorithm, details, skew }, disk) =
            (Description::of(node, &self.plan.names), self.plan.options.disk);
        let mut object = Map::new();
        let mut put = |key: &str, value: Value| object.insert(key.to_owned(), value);
        put("operator", operator.into());
        put("algorithm", algorithm.into());
        put("details", details.into());
        let (rows, written, seeks) = (whole(node.size.rows), whole(node.cost.written), whole(node.cost.seeks));
        put(
            "estimated",
            json!({"rows": rows, "spill_pages_written": written, "seeks": seeks, "cost_ms": ms(node.cost.ms(disk))}),
        );
        if self.alternatives {
            put("terms", terms(node.cost, disk));
        }
        if let Some(metrics) = self.metrics.map(|metrics| &metrics[node.number]) {
            let actual = json!({
                "rows": metrics.rows.load(Relaxed),
                "spill_pages_written": metrics.traffic.written().0,
                "spill_pages_read": metrics.traffic.read().0,
                "seeks": metrics.traffic.seeks(),
                "spill_levels": metrics.spill_levels.load(Relaxed),
                "ms": ms(metrics.nanoseconds.load(Relaxed) as f64 / 1e6),
                "peak_bytes": metrics.peak_bytes.load(Relaxed),
            });
            put("actual", actual);
        }
        if self.alternatives {
            let priced = node.alternatives.iter().map(|candidate| {
                let (pages, seeks) = (whole(candidate.cost.transfers()), whole(candidate.cost.seeks));
                json!({"algorithm": candidate.algorithm, "io_pages": pages, "seeks": seeks, "cost_ms": ms(candidate.cost.ms(disk))})
            });
            put("alternatives", priced.collect());
            if let Some((z, hottest)) = skew {
                put("skew", json!({"z": ms(z), "hottest_share": hottest}));
            }
        }
        put("children", node.children.iter().map(|child| self.json(child)).collect());
        object.into()
    }
}

/// What a cost is the sum of: how often each price is paid, and its nanoseconds.
fn terms(cost: Cost, disk: Disk) -> Value {
    let device = [(cost.transfers(), ("page", disk.page * 1e3)), (cost.seeks, ("seek", disk.seek * 1e3))];
    let paid = cost.steps.into_iter().zip(cpu::PRICES).chain(device).filter(|(count, _)| *count > 0.0);
    paid.map(|(count, (name, price))| (name.to_lowercase(), json!({"count": count, "ns": price}))).collect()
}
