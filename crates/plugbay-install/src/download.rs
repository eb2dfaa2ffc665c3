use async_trait::async_trait;
use plugbay_types::Result;

/// Gets what is at a URL. More than `limit` bytes is an error.
#[async_trait]
pub trait Download: Send + Sync {
    /// Something small, such as an index.
    async fn document(&self, url: &str, limit: u64) -> Result<Vec<u8>>;

    /// Something that may take long enough for the user to want a word of progress.
    async fn component(&self, url: &str, limit: u64) -> Result<Vec<u8>>;

    /// A document from a registry, which wants these headers.
    async fn with_headers(
        &self,
        url: &str,
        _headers: &[(&str, String)],
        limit: u64,
    ) -> Result<Vec<u8>> {
        self.document(url, limit).await
    }
}
