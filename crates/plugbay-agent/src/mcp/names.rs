//! The names under which models see the servers' tools: up to 64 letters, digits, `_` and `-`.

use std::collections::HashSet;

use plugbay_config::files::digest;

const LONGEST: usize = 64;
const DIGEST: usize = 8;

pub(super) fn joined(server: &str, tool: &str) -> String {
    let legal = |c: char| {
        if c.is_ascii_alphanumeric() || c == '-' {
            c
        } else {
            '_'
        }
    };
    format!("{server}_{tool}")
        .chars()
        .map(legal)
        .take(LONGEST)
        .collect()
}

/// A name for each server and tool. Where two would share one, the one that is not spelled so ends in a digest.
pub(super) fn distinct(pairs: &[(&str, &str)]) -> Vec<String> {
    let as_written: HashSet<_> = pairs
        .iter()
        .map(|(server, tool)| format!("{server}_{tool}"))
        .collect();
    let mut taken = HashSet::new();
    let name = |(server, tool): &(&str, &str)| {
        let mut name = joined(server, tool);
        let is_anothers = name != format!("{server}_{tool}") && as_written.contains(&name);
        if is_anothers || !taken.insert(name.clone()) {
            name.truncate(LONGEST - DIGEST - 1);
            name += &format!("_{}", &digest(format!("{server}\0{tool}"))[..DIGEST]);
        }
        name
    };
    pairs.iter().map(name).collect()
}

#[test]
fn names_that_would_collide_differ_and_the_legal_one_stays() {
    let names = distinct(&[
        ("a", "b.c"),
        ("a", "b_c"),
        ("a_b", "c"),
        ("a", "查询"),
        ("a", "删除"),
    ]);
    assert_eq!(names[1], "a_b_c");
    assert_eq!(names.iter().collect::<HashSet<_>>().len(), 5);
}
