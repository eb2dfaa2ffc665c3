//! The Rust half of the benchmarks. Each command prints one line of JSON for `bench/run.py`.

mod library;
mod load;
mod mock;

use anyhow::{Result, bail};

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<()> {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let result = match arguments.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["mock"] => return mock::serve().await,
        ["load", port, path, body_file, clients, seconds] => {
            load::run(
                port.parse()?,
                path,
                &std::fs::read_to_string(body_file)?,
                clients.parse()?,
                seconds.parse()?,
            )
            .await?
        }
        ["hook", messages, ref plugins @ ..] => library::hook(messages.parse()?, plugins).await?,
        ["decode", url, ref plugins @ ..] => library::decode(url, plugins).await?,
        ["step", url, messages] => library::step(url, messages.parse()?).await?,
        _ => bail!("run bench/run.py"),
    };
    println!("{result}");
    Ok(())
}

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values.get(values.len() / 2).copied().unwrap_or(f64::NAN)
}
