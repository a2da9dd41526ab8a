package wire

import "github.com/go-mysql-org/go-mysql/mysql"

// Capabilities are the protocol's flags, with MariaDB's extended ones in the upper half.
type Capabilities uint64

// The flags that the proxy looks at.
const (
	NotMariaDB    = Capabilities(mysql.CLIENT_LONG_PASSWORD) // unset, it says that extended flags follow
	WithDatabase  = Capabilities(mysql.CLIENT_CONNECT_WITH_DB)
	Protocol41    = Capabilities(mysql.CLIENT_PROTOCOL_41)
	TLS           = Capabilities(mysql.CLIENT_SSL)
	Secure        = Capabilities(mysql.CLIENT_SECURE_CONNECTION)
	PluginAuth    = Capabilities(mysql.CLIENT_PLUGIN_AUTH)
	Attributes    = Capabilities(mysql.CLIENT_CONNECT_ATTRS)
	CountedAuth   = Capabilities(mysql.CLIENT_PLUGIN_AUTH_LENENC_CLIENT_DATA)
	DeprecateEOF  = Capabilities(mysql.CLIENT_DEPRECATE_EOF)
	Zlib          = Capabilities(mysql.CLIENT_COMPRESS)
	Zstd          = Capabilities(mysql.CLIENT_ZSTD_COMPRESSION_ALGORITHM)
	BulkExecution = Capabilities(1) << 34

	extendedMetadata = Capabilities(1) << 35
)

// Mirrored are the flags that pass from a client to its upstream connection. Left
// out are those that the relay cannot frame (query attributes, optional
// and cached metadata, progress reports), and CLIENT_NO_SCHEMA, under which the
// server would ignore the database in a name that the checker has judged by it.
const Mirrored = Capabilities(mysql.CLIENT_FOUND_ROWS|mysql.CLIENT_LONG_FLAG|mysql.CLIENT_ODBC|mysql.CLIENT_IGNORE_SPACE|
	mysql.CLIENT_INTERACTIVE|mysql.CLIENT_TRANSACTIONS|mysql.CLIENT_MULTI_STATEMENTS|mysql.CLIENT_MULTI_RESULTS|
	mysql.CLIENT_PS_MULTI_RESULTS|mysql.CLIENT_SESSION_TRACK|mysql.CLIENT_LOCAL_FILES) | DeprecateEOF | BulkExecution | extendedMetadata

// LoginFlags are those of the login itself, which each leg settles on its own.
const LoginFlags = WithDatabase | Protocol41 | Secure | PluginAuth | Attributes | CountedAuth

// Compression holds the flags for compression, which ends at the proxy.
const Compression = Zlib | Zstd

// Has reports whether all of the flags are set.
func (c Capabilities) Has(flags Capabilities) bool { return c&flags == flags }
