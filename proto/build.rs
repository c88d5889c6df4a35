//! Generates the Rust messages and services, with no `protoc`.

use prost::Message;

/// The fields of type `bytes`, which a transcript holds in hexadecimal.
const BYTES: [&str; 5] = [
    "Answer.sums",
    "SignedKey.public_key",
    "SignedKey.certificate",
    "SignedKey.signature",
    "SignedKey.binding",
];

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-changed=gridshape");
    let files = ["solver", "service", "runs"].map(|name| format!("gridshape/v1/{name}.proto"));
    let descriptors = protox::compile(files, ["."])?;
    let out = std::path::PathBuf::from(std::env::var("OUT_DIR")?);
    std::fs::write(out.join("descriptors.bin"), descriptors.encode_to_vec())?;
    BYTES
        .iter()
        .fold(tonic_prost_build::configure(), |all, field| {
            all.field_attribute(field, "#[serde(with = \"crate::hex\")]")
        })
        .boxed(".gridshape.v1.Commit.held")
        .type_attribute(".", "#[derive(serde::Serialize, serde::Deserialize)]")
        .message_attribute(".", "#[serde(default)]")
        .enum_attribute(".", "#[serde(rename_all = \"snake_case\")]")
        .compile_fds(descriptors)?;
    Ok(())
}
