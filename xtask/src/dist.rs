//! Builds the two files that a release is made of: an archive, and a Python wheel that holds the binary.

use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, bail, ensure};
use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use flate2::Compression;
use flate2::write::GzEncoder;
use sha2::{Digest, Sha256};
use zip::write::SimpleFileOptions;

const VERSION: &str = env!("CARGO_PKG_VERSION");
/// The oldest for which pip knows a tag on every processor.
const OLDEST_GLIBC_MINOR: u32 = 17;

struct Member {
    path: String,
    mode: u32,
    content: Vec<u8>,
}

impl Member {
    fn file(path: String, content: impl Into<Vec<u8>>) -> Self {
        Self {
            path,
            mode: 0o644,
            content: content.into(),
        }
    }

    fn program(path: String, content: &[u8]) -> Self {
        Self {
            path,
            mode: 0o755,
            content: content.into(),
        }
    }
}

pub(crate) fn build(root: &Path, profile: &str) -> Result<()> {
    let target = std::env::var_os("CARGO_TARGET_DIR").map_or(root.join("target"), PathBuf::from);
    let mut cargo = Command::new(env!("CARGO"));
    cargo
        .args([
            "build",
            "--locked",
            "--package",
            "plugbay-cli",
            "--profile",
            profile,
        ])
        .current_dir(root);
    ensure!(cargo.status()?.success(), "the build failed");
    let folder = if profile == "dev" { "debug" } else { profile };
    pack(
        root,
        &target.join(folder).join("plugbay"),
        &target.join("packages"),
    )
}

/// Packs a binary that was built for this kind of machine.
pub(crate) fn pack(root: &Path, binary: &Path, output: &Path) -> Result<()> {
    let binary =
        std::fs::read(binary).with_context(|| format!("cannot read {}", binary.display()))?;
    std::fs::create_dir_all(output)?;
    println!("{}", archive(root, &binary, output)?.display());
    println!("{}", wheel(root, &binary, output)?.display());
    Ok(())
}

fn archive(root: &Path, binary: &[u8], output: &Path) -> Result<PathBuf> {
    let name = format!(
        "plugbay-{VERSION}-{}-{}",
        std::env::consts::ARCH,
        std::env::consts::OS
    );
    let mut members = vec![Member::program(format!("{name}/plugbay"), binary)];
    for file in ["README.md", "LICENSE"] {
        members.push(Member::file(
            format!("{name}/{file}"),
            std::fs::read(root.join(file))?,
        ));
    }

    let path = output.join(name + ".tar.gz");
    let mut tar = tar::Builder::new(GzEncoder::new(File::create(&path)?, Compression::default()));
    for member in members {
        let mut header = tar::Header::new_gnu();
        header.set_size(member.content.len() as u64);
        header.set_mode(member.mode);
        tar.append_data(&mut header, member.path, &member.content[..])?;
    }
    tar.into_inner()?.finish()?;
    Ok(path)
}

fn wheel(root: &Path, binary: &[u8], output: &Path) -> Result<PathBuf> {
    let tag = format!("py3-none-{}", platform(binary)?);
    let info = format!("plugbay-{VERSION}.dist-info");
    let metadata = format!(
        "Metadata-Version: 2.4\nName: plugbay\nVersion: {VERSION}\nLicense-Expression: {}\nLicense-File: LICENSE\n\
         Summary: One thin client for every LLM provider, extended by sandboxed plugins\n\
         Description-Content-Type: text/markdown\n\n{}",
        env!("CARGO_PKG_LICENSE"),
        std::fs::read_to_string(root.join("README.md"))?,
    );
    let mut members = vec![
        // An installer puts what is in `scripts` on the PATH as it is, so no Python runs at a start.
        Member::program(format!("plugbay-{VERSION}.data/scripts/plugbay"), binary),
        Member::file(format!("{info}/METADATA"), metadata),
        Member::file(
            format!("{info}/licenses/LICENSE"),
            std::fs::read(root.join("LICENSE"))?,
        ),
        Member::file(
            format!("{info}/WHEEL"),
            format!("Wheel-Version: 1.0\nGenerator: xtask\nRoot-Is-Purelib: false\nTag: {tag}\n"),
        ),
    ];
    let record: String = members.iter().map(record_line).collect();
    members.push(Member::file(
        format!("{info}/RECORD"),
        format!("{record}{info}/RECORD,,\n"),
    ));

    let path = output.join(format!("plugbay-{VERSION}-{tag}.whl"));
    let mut zip = zip::ZipWriter::new(File::create(&path)?);
    for member in members {
        zip.start_file(
            member.path,
            SimpleFileOptions::default().unix_permissions(member.mode),
        )?;
        zip.write_all(&member.content)?;
    }
    zip.finish()?;
    Ok(path)
}

fn record_line(Member { path, content, .. }: &Member) -> String {
    format!(
        "{path},sha256={},{}\n",
        BASE64_URL_SAFE_NO_PAD.encode(Sha256::digest(content)),
        content.len()
    )
}

/// The oldest systems that the binary runs on, in pip's words.
fn platform(binary: &[u8]) -> Result<String> {
    Ok(match (std::env::consts::OS, std::env::consts::ARCH) {
        ("linux", processor) => {
            let minor = glibc_minor(binary)
                .context("the binary is not linked to glibc, so no manylinux tag fits it")?;
            format!("manylinux_2_{}_{processor}", minor.max(OLDEST_GLIBC_MINOR))
        }
        ("macos", "aarch64") => "macosx_11_0_arm64".into(),
        ("macos", processor) => format!("macosx_10_12_{processor}"),
        (system, _) => bail!("no wheel tag is known for {system}"),
    })
}

/// A binary names each version of glibc that it needs, as `GLIBC_2.34`.
fn glibc_minor(binary: &[u8]) -> Option<u32> {
    let versions = binary
        .split(|byte| *byte == 0)
        .filter_map(|name| name.strip_prefix(b"GLIBC_2."));
    versions
        .filter_map(|version| {
            str::from_utf8(version)
                .ok()?
                .split('.')
                .next()?
                .parse()
                .ok()
        })
        .max()
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_newest_glibc_is_found_by_number() {
        assert_eq!(
            super::glibc_minor(b"\0GLIBC_2.9\0GLIBC_2.34\0GLIBC_2.3.4\0GCC_4.2.0\0"),
            Some(34)
        );
    }
}
