//! Declares a method's parameters once, for the typed struct, `--option` and the help.

use crate::Result;

/// One parameter, as the help lists it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct OptionHelp {
    /// The methods that it belongs to.
    pub group: &'static str,
    /// Its name for `--option`.
    pub name: String,
    /// Its default value.
    pub default: String,
    /// What it means.
    pub help: &'static str,
}

/// The parameters of one family of methods.
pub(super) trait Group {
    /// Sets the field `name`; `None` if this group has no such field.
    fn set(&mut self, name: &str, value: &str) -> Option<Result<()>>;
    fn validate(&self) -> Result<()>;
    fn help(&self) -> Vec<OptionHelp>;
}

/// A public struct of parameters: `/// doc  name: Type = default, if RANGE;`, the range being
/// optional. Each type has `FromStr` and `Display`, and names are unique over all groups.
macro_rules! options {
    ($(#[doc = $about:literal])* $group:ident $title:literal {
        $($(#[doc = $doc:literal])* $name:ident: $type:ty = $default:expr $(, if $range:expr)?;)*
    }) => {
        $(#[doc = $about])*
        #[derive(Clone, Debug, PartialEq)]
        #[non_exhaustive]
        pub struct $group {
            $($(#[doc = $doc])* #[doc = concat!(" Default `", stringify!($default), "`.")] pub $name: $type,)*
        }

        impl Default for $group {
            fn default() -> Self {
                Self { $($name: $default,)* }
            }
        }

        impl super::options::Group for $group {
            fn set(&mut self, name: &str, value: &str) -> Option<$crate::Result<()>> {
                let before = self.clone();
                let read = match name {
                    $(stringify!($name) => value.trim().parse().map(|v| self.$name = v).map_err(|e| format!("{e}")),)*
                    _ => return None,
                };
                let name = name.replace('_', "-");
                let read = read.map_err(|why| $crate::Error::invalid(format!("option `{name}` cannot be `{value}`: {why}")));
                Some(read.and_then(|()| self.validate()).inspect_err(|_| *self = before))
            }

            fn validate(&self) -> $crate::Result<()> {
                $($(if !($range).contains(&self.$name) {
                    let name = stringify!($name).replace('_', "-");
                    return Err($crate::Error::invalid(format!("option `{name}` must lie in {:?}, not at {}", $range, self.$name)));
                })?)*
                Ok(())
            }

            fn help(&self) -> Vec<super::OptionHelp> {
                vec![$(super::OptionHelp {
                    group: $title,
                    name: stringify!($name).replace('_', "-"),
                    default: self.$name.to_string(),
                    help: concat!($($doc),*).trim(),
                },)*]
            }
        }
    };
}
pub(super) use options;

/// A public enum whose variants have names for the command line: `/// doc  Variant = "name",`.
macro_rules! choice {
    ($(#[doc = $about:literal])* $enum:ident { $($(#[doc = $doc:literal])* $variant:ident = $name:literal,)* }) => {
        $(#[doc = $about])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum $enum {
            $($(#[doc = $doc])* $variant,)*
        }

        impl $enum {
            /// Every choice.
            pub const ALL: &[Self] = &[$(Self::$variant),*];

            /// The name on the command line and in results.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)*
                }
            }
        }

        impl std::fmt::Display for $enum {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.pad(self.name())
            }
        }

        impl std::str::FromStr for $enum {
            type Err = $crate::Error;
            fn from_str(name: &str) -> $crate::Result<Self> {
                let known = Self::ALL.iter().copied().find(|choice| choice.name() == name);
                known.ok_or_else(|| $crate::Error::invalid(format!("`{name}` is not one of {}", [$($name),*].join(", "))))
            }
        }
    };
}
pub(super) use choice;
