//! Checks that each crate's top-level modules depend one way, and that the gateway stays light.
//!
//! The compiler keeps crates apart, but allows any circle inside one.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;
use std::process::Command;

use anyhow::{Result, bail, ensure};

const NOT_IN_GATEWAY: [&str; 3] = ["plugbay-agent", "sqlx", "rmcp"];

/// Each module, and the others that it names.
type Graph = BTreeMap<String, BTreeSet<String>>;

pub(crate) fn check(root: &Path) -> Result<()> {
    for entry in fs::read_dir(root.join("crates"))? {
        let source = entry?.path().join("src");
        if let Some(circle) = find_circle(&modules(&source)?) {
            bail!(
                "the modules of {} form a circle: {}",
                source.display(),
                circle.join(" → ")
            );
        }
    }
    check_gateway(root)
}

fn check_gateway(root: &Path) -> Result<()> {
    let tree = Command::new("cargo")
        .args(["tree", "--package", "plugbay-gateway", "--prefix", "none"])
        .current_dir(root)
        .output()?;
    ensure!(
        tree.status.success(),
        "{}",
        String::from_utf8_lossy(&tree.stderr)
    );
    for line in String::from_utf8(tree.stdout)?.lines() {
        ensure!(
            !NOT_IN_GATEWAY.iter().any(|name| line.starts_with(name)),
            "the gateway must not depend on {line}"
        );
    }
    Ok(())
}

fn modules(source: &Path) -> Result<Graph> {
    let mut graph = Graph::new();
    for entry in fs::read_dir(source)? {
        let path = entry?.path();
        let name = path
            .file_stem()
            .unwrap_or_default()
            .to_string_lossy()
            .into_owned();
        if name != "lib" && name != "main" {
            let mut named = named_in(&code_under(&path)?);
            named.remove(&name);
            graph.insert(name, named);
        }
    }
    // A re-export at the root would hide which module is meant.
    for (module, named) in &graph {
        if let Some(item) = named.iter().find(|name| !graph.contains_key(*name)) {
            bail!(
                "{module} in {} names crate::{item}; import it from its own module",
                source.display()
            );
        }
    }
    Ok(graph)
}

/// The code of a file or a folder, without comments: a link in the docs is no dependency.
fn code_under(path: &Path) -> Result<String> {
    if path.is_dir() {
        return fs::read_dir(path)?
            .map(|entry| code_under(&entry?.path()))
            .collect();
    }
    let text = fs::read_to_string(path)?;
    Ok(text
        .split_inclusive('\n')
        .filter(|line| !line.trim_start().starts_with("//"))
        .collect())
}

/// The first step of each path that starts with `crate::`.
fn named_in(code: &str) -> BTreeSet<String> {
    let mut named = BTreeSet::new();
    for rest in code.split("crate::").skip(1) {
        let paths = match rest.strip_prefix('{') {
            Some(group) => members(group),
            None => vec![rest],
        };
        for path in paths {
            let path = path.trim_start();
            let end = path.find(|c: char| !c.is_alphanumeric() && c != '_');
            let (name, rest) = path.split_at(end.unwrap_or(path.len()));
            // An exported macro has no path but the root.
            let is_macro = rest.starts_with('!');
            if !name.is_empty() && !is_macro {
                named.insert(name.into());
            }
        }
    }
    named
}

/// The text from the start of each member of a `use` group.
fn members(group: &str) -> Vec<&str> {
    let mut members = vec![group];
    let mut depth = 0;
    for (at, c) in group.char_indices() {
        match c {
            '{' => depth += 1,
            '}' if depth == 0 => break,
            '}' => depth -= 1,
            ',' if depth == 0 => members.push(&group[at + 1..]),
            _ => {}
        }
    }
    members
}

fn find_circle(graph: &Graph) -> Option<Vec<&str>> {
    graph.keys().find_map(|start| walk(graph, vec![start]))
}

fn walk<'a>(graph: &'a Graph, path: Vec<&'a str>) -> Option<Vec<&'a str>> {
    let (last, earlier) = path.split_last()?;
    if earlier.contains(last) {
        return Some(path);
    }
    graph
        .get(*last)?
        .iter()
        .find_map(|next| walk(graph, [&path[..], &[next]].concat()))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn graph(modules: &[(&str, &str)]) -> Graph {
        modules
            .iter()
            .map(|(name, code)| (name.to_string(), named_in(code)))
            .collect()
    }

    #[test]
    fn a_circle_through_a_grouped_import_is_found() {
        let graph = graph(&[
            ("a", "use crate::{c::{X, Y}, b};"),
            ("b", "crate::a::f()"),
            ("c", ""),
        ]);
        assert_eq!(find_circle(&graph).unwrap(), ["a", "b", "a"]);
    }

    #[test]
    fn two_ways_down_are_no_circle() {
        let graph = graph(&[
            ("a", "use crate::{b, c};"),
            ("b", "use crate::c;"),
            ("c", ""),
        ]);
        assert_eq!(find_circle(&graph), None);
    }
}
