//! How much of a tool's output a model is shown.

pub(super) const MAX_OUTPUT_BYTES: usize = 50 << 10;
pub(super) const MAX_OUTPUT_LINES: usize = 2000;

/// Keeps the start and the end, since a command says last why it failed.
pub(super) fn bounded(output: String) -> String {
    // A little room, so that a tool which has kept to the limits keeps its own last line.
    if output.len() <= MAX_OUTPUT_BYTES + 200 && output.lines().count() <= MAX_OUTPUT_LINES + 5 {
        return output;
    }
    let head = output
        .match_indices('\n')
        .nth(MAX_OUTPUT_LINES / 2)
        .map_or(usize::MAX, |(at, _)| at);
    let tail = output
        .rmatch_indices('\n')
        .nth(MAX_OUTPUT_LINES / 2)
        .map_or(0, |(at, _)| at);
    let head = output.floor_char_boundary(head.min(MAX_OUTPUT_BYTES / 2));
    let tail = output.ceil_char_boundary(
        tail.max(output.len().saturating_sub(MAX_OUTPUT_BYTES / 2))
            .max(head),
    );
    format!(
        "{}\n[truncated: {} bytes were left out here; ask for less]\n{}",
        &output[..head],
        tail - head,
        &output[tail..]
    )
}
