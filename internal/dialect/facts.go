package dialect

// Each fact gives MySQL's versions first, and then MariaDB's.

var supported = Fact{since(8_00_00), since(10_05_00)}

// How text is split into tokens.
var (
	// MariaDBComments: the server runs /*M! ... */, and skips /*!50700 ... */ to
	// /*!99999 ... */ as meant for MySQL.
	MariaDBComments = Fact{never, always}
	// SixDigitVersions: /*!100001 ... */ has the version 100001. Without this
	// fact it has the version 10000, and the statement goes on with a 1.
	SixDigitVersions = Fact{since(9_00_00).perhapsFrom(8_00_00), always}
	// SixDigitsNeedSpace: the sixth digit counts only if a space follows it.
	SixDigitsNeedSpace = Fact{always, never}
	// DollarQuotes: $tag$ ... $tag$ is a string.
	DollarQuotes = Fact{since(9_00_00).perhapsFrom(8_01_00), never}
	// BracketNames: [name] is a name under sql_mode=MSSQL.
	BracketNames = Fact{never, always}
	// GB18030: the server has that character set, so _gb18030 is no name.
	GB18030 = Fact{always, never}
)

// Where the server fails to check privileges on columns.
var (
	// SkipsChecksInDerivedTables: for ORDER BY and JSON_TABLE within a derived table.
	SkipsChecksInDerivedTables = Fact{always, never}
	// ShowsHiddenHistograms: in information_schema.COLUMN_STATISTICS.
	ShowsHiddenHistograms = Fact{always, never}
	// SkipsChecksOutsideQueries: for ON DUPLICATE KEY UPDATE, UPDATE and DELETE of
	// several tables, LOAD DATA, HANDLER, and subqueries in SHOW.
	SkipsChecksOutsideQueries = Fact{never, always}
)

// How sessions and prepared statements behave.
var (
	// RepreparesInCurrentSQLMode: when a table changes, the server parses a prepared
	// statement again in the sql_mode of that time, and not in that of its PREPARE.
	RepreparesInCurrentSQLMode = Fact{always, never}
	// PreparesUse: a prepared statement may be USE.
	PreparesUse = Fact{never, always}
	// GuardsOwnPassword: an account can be kept from changing its password without knowing it.
	GuardsOwnPassword = Fact{always, never}
	// Sequences: the server has sequences, which a column's default may use.
	Sequences = Fact{never, always}
)
