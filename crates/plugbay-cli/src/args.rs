//! The command line. These comments are its help.

use std::path::PathBuf;

use clap::{Args, Parser, Subcommand, ValueEnum};
use plugbay_core::plugin::{Grants, Hook};

/// One thin client for every LLM provider, extended by sandboxed WebAssembly plugins.
/// With no command, at a terminal, it opens the chat.
#[derive(Parser)]
#[command(name = "plugbay", version)]
pub(crate) struct Cli {
    #[command(subcommand)]
    pub(crate) command: Command,
    /// Also load this plugin. It has no grant but those of --allow
    #[arg(long, global = true, value_name = "PATH")]
    pub(crate) plugin: Vec<PathBuf>,
    /// Give the plugins of --plugin a grant, such as net=example.com, read=. or model; may be repeated
    #[arg(long, global = true, value_name = "GRANT[=VALUE]", value_parser = crate::grants::parse, requires = "plugin")]
    pub(crate) allow: Vec<Grants>,
    /// How to print the result
    #[arg(long, global = true, default_value = "text")]
    pub(crate) format: Format,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub(crate) enum Format {
    #[value(alias = "default")]
    Text,
    Json,
}

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Stream the answer to a prompt; with none, chat
    Run(Run),
    /// List the models that can be used
    Models(Models),
    /// Log in to providers
    #[command(subcommand)]
    Auth(Auth),
    /// Write, inspect and install plugins
    #[command(subcommand)]
    Plugin(Plugin),
    /// Look at saved sessions
    #[command(subcommand)]
    Session(Session),
    /// Look at agents
    #[command(subcommand)]
    Agent(Listing),
    /// Look at MCP servers, and log in to them
    #[command(subcommand)]
    Mcp(Mcp),
    /// Show the config, with each value's origin and secrets masked
    Config {
        /// Print the JSON Schema of a config file
        #[arg(long)]
        schema: bool,
    },
    /// Show what this project's config asks for, and allow it
    Trust {
        /// Do not ask
        #[arg(short, long)]
        yes: bool,
    },
    /// Check the whole setup and explain every choice of model; sends no prompt
    Doctor {
        /// Also show each chain, and why entries were passed over
        #[arg(short, long)]
        verbose: bool,
    },
    /// Serve the HTTP API and the gateway
    Serve(Serve),
    /// Let others call the gateway
    #[command(subcommand)]
    Caller(Caller),
    /// Print a shell's completion script
    Completions { shell: clap_complete::Shell },
    /// Refresh the catalog, for a command that ends too soon to do so itself
    #[command(hide = true)]
    RefreshCatalog,
}

#[derive(Args)]
pub(crate) struct Run {
    /// Piped input is added to it
    pub(crate) prompt: Vec<String>,
    /// provider/model, or a bare name
    #[arg(short, long)]
    pub(crate) model: Option<String>,
    /// The agent; `plugbay agent list` shows them
    #[arg(long)]
    pub(crate) agent: Option<String>,
    /// The model's variant, such as high
    #[arg(long)]
    pub(crate) variant: Option<String>,
    /// Attach a text file, an image or a PDF
    #[arg(short, long)]
    pub(crate) file: Vec<PathBuf>,
    /// Continue the project's latest session
    #[arg(short, long, conflicts_with = "session")]
    pub(crate) r#continue: bool,
    /// Continue this session
    #[arg(short, long, value_name = "ID")]
    pub(crate) session: Option<String>,
    /// Run this command from config, with the prompt as its arguments
    #[arg(long)]
    pub(crate) command: Option<String>,
    /// Give every permission that would ask; deny still denies
    #[arg(short, long)]
    pub(crate) yes: bool,
    /// Make one model call; tool calls are reported and not run
    #[arg(long)]
    pub(crate) no_tools: bool,
    /// Print the request, with secrets masked, and send nothing
    #[arg(long)]
    pub(crate) dry_run: bool,
    /// Say on stderr why this model, and which plugin changed which value
    #[arg(long)]
    pub(crate) explain: bool,
}

#[derive(Args)]
pub(crate) struct Models {
    /// Only this provider's, whether it is set up or not
    pub(crate) provider: Option<String>,
    /// Fetch the catalog, and ask your own servers for their lists
    #[arg(long)]
    pub(crate) refresh: bool,
    /// Show limits, prices and variants, and why a provider cannot be used
    #[arg(short, long)]
    pub(crate) verbose: bool,
}

#[derive(Subcommand)]
pub(crate) enum Auth {
    /// Log in to a provider, or to an organisation's server; a key may be piped in
    Login {
        #[arg(value_name = "PROVIDER | URL")]
        provider: Option<String>,
        /// The way to log in, such as key
        #[arg(long)]
        method: Option<String>,
        /// Keep it under this name, as one of several accounts with the provider
        #[arg(long, value_name = "NAME")]
        account: Option<String>,
        /// Run a server's login command, and accept its config, without asking
        #[arg(short, long)]
        yes: bool,
    },
    /// List credentials, with the source of each
    #[command(alias = "ls")]
    List,
    /// Remove a stored credential
    Logout {
        provider: Option<String>,
        /// Remove the account of this name
        #[arg(long, value_name = "NAME")]
        account: Option<String>,
    },
    /// Copy OpenCode's credentials; its file is left alone
    Import,
}

#[derive(Subcommand)]
pub(crate) enum Caller {
    /// Make a key, and print the config that lets it in
    New {
        name: String,
        /// A pattern of the models that it may use, such as 'openai/*'; may be repeated
        #[arg(short, long, value_name = "PATTERN")]
        model: Vec<String>,
    },
}

#[derive(Subcommand)]
pub(crate) enum Plugin {
    /// Start a plugin project
    New {
        name: String,
        #[arg(long, default_value = "rust")]
        lang: Language,
        /// A hook to implement; may be repeated
        #[arg(long, default_value = "chat.params")]
        hook: Vec<Hook>,
    },
    /// Show a plugin's hooks and what it asks for
    Inspect { name: String },
    /// List the plugins that load, in order
    #[command(alias = "ls")]
    List,
    /// Run one hook on JSON, and print what it changed
    Call {
        name: String,
        hook: Hook,
        /// A JSON file, or - for stdin
        #[arg(long)]
        input: Option<PathBuf>,
        /// The plugin's options, as JSON
        #[arg(long)]
        options: Option<String>,
    },
    /// Show what a plugin asks for, then list and pin it
    Add {
        #[arg(value_name = "PATH | URL | oci://IMAGE | NAME@RANGE")]
        source: String,
        /// List it in global config
        #[arg(short, long)]
        global: bool,
        /// Give what it asks for without asking
        #[arg(short, long)]
        yes: bool,
    },
    /// Take a plugin out of config and the lock file
    Remove { name: String },
    /// Take back what you answered when a script asked for a grant
    Revoke {
        name: String,
        /// One grant, such as net, or one entry, such as example.com; by default all
        grant: Option<String>,
    },
    /// Pin the newest versions
    Update {
        name: Option<String>,
        /// Give whatever more they ask for without asking
        #[arg(short, long)]
        yes: bool,
    },
}

#[derive(Clone, Copy, ValueEnum)]
pub(crate) enum Language {
    /// One TypeScript file, with no build step
    Ts,
    Rust,
    Python,
    Js,
    C,
}

#[derive(Subcommand)]
pub(crate) enum Session {
    /// List the project's sessions, latest first
    #[command(alias = "ls")]
    List,
    /// Print a session; by default the latest
    Show {
        id: Option<String>,
        /// Have the small model sum it up instead
        #[arg(long)]
        summary: bool,
    },
    /// Copy a session, and print the copy's id
    Fork { id: Option<String> },
    /// Print a session as JSON
    Export { id: Option<String> },
    /// Delete a session
    Delete { id: String },
}

#[derive(Subcommand)]
pub(crate) enum Mcp {
    /// Start each, and list its tools and prompts
    #[command(alias = "ls")]
    List,
    /// Log in to one, in the browser
    #[command(alias = "login")]
    Auth { name: String },
    /// Remove a login
    Logout { name: String },
}
#[derive(Subcommand)]
pub(crate) enum Listing {
    /// List them
    #[command(alias = "ls")]
    List,
}

#[derive(Args)]
pub(crate) struct Serve {
    /// By default 4096
    #[arg(long)]
    pub(crate) port: Option<u16>,
    /// By default 127.0.0.1; any other needs PLUGBAY_SERVER_PASSWORD
    #[arg(long)]
    pub(crate) hostname: Option<String>,
    /// Let web pages of this origin call the server
    #[arg(long, value_name = "ORIGIN")]
    pub(crate) cors: Vec<String>,
    /// Serve nothing that can run a tool or read a file
    #[arg(long)]
    pub(crate) gateway_only: bool,
}
