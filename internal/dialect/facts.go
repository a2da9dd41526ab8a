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
	// several tables, INSERT DELAYED, LOAD DATA, HANDLER, sequences, FOR PORTION OF,
	// UPDATE's ORDER BY on a column that it sets (seen on 11.8), and subqueries in SHOW.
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

// Words that are keywords to one server and names to another.
var (
	// ReservesStandardWords: ROW, WINDOW, RANK, LATERAL, SCHEMA and their like cannot
	// be bare names. Without this fact, SELECT rank FROM t reads a column.
	ReservesStandardWords = Fact{always, never}
	// SQLCacheOption: in SELECT SQL_CACHE a, the first word is an option. Without
	// this fact it is a column, and a is its alias.
	SQLCacheOption = Fact{never, always}
	// BareCurrentRole: SELECT CURRENT_ROLE calls the function, and reads no column.
	BareCurrentRole = Fact{never, always}
)

// Syntax that only some servers have. A fact is given for every version of a
// flavour where the older ones merely reject the syntax.
var (
	// MemberOf: a MEMBER OF (b), in which OF may be left out.
	MemberOf = Fact{always, never}
	// DynamicColumns: COLUMN_GET(a, 'b' AS INT), COLUMN_CREATE and COLUMN_ADD, whose arguments have types.
	DynamicColumns = Fact{never, always}
	// JSONValueOptions: JSON_VALUE(a, '$' RETURNING CHAR NULL ON EMPTY), in which all but
	// the document is constant. Without this fact the path may read columns.
	JSONValueOptions = Fact{always, never}
	// PlainLastValue: LAST_VALUE(a, b) without OVER gives its last argument.
	PlainLastValue = Fact{never, always}
	// ValueFunction: VALUE(a) means VALUES(a) in ON DUPLICATE KEY UPDATE.
	ValueFunction = Fact{never, always}
	// Percentiles: PERCENTILE_CONT(0.5) WITHIN GROUP (ORDER BY a) OVER (), and PERCENTILE_DISC.
	Percentiles = Fact{never, always}
	// CollectsGeometries: ST_COLLECT(DISTINCT a) is an aggregate.
	CollectsGeometries = Fact{always, never}
	// ValuesWithoutRow: VALUES (1), (2) is a query. Without this fact each row starts with ROW.
	ValuesWithoutRow = Fact{never, always}
	// SelectUnique: SELECT UNIQUE a means SELECT DISTINCT a.
	SelectUnique = Fact{never, always}
	// RollupBeforeColumns: GROUP BY ROLLUP (a, b), CUBE and GROUPING SETS. Where a version lacks
	// them, the first two are calls, so a stored function of either name is needed as well.
	RollupBeforeColumns = Fact{always, never}
	// LeadingDot: FROM .t names a table of the current database.
	LeadingDot = Fact{never, always}
	// SystemVersioning: FROM t FOR SYSTEM_TIME ALL, and DELETE HISTORY FROM t.
	SystemVersioning = Fact{never, always}
	// ApplicationPeriods: UPDATE or DELETE FROM t FOR PORTION OF p FROM a TO b.
	ApplicationPeriods = Fact{never, always}
	// ProcedureAnalyse: SELECT ... PROCEDURE ANALYSE(10, 2000).
	ProcedureAnalyse = Fact{never, always}
	// AliasAfterEquals: FROM t = alias.
	AliasAfterEquals = Fact{never, always}
	// IgnoreAsValue: VALUES (IGNORE) and SET a = IGNORE.
	IgnoreAsValue = Fact{never, always}
	// ExcludesNoOthers: a window's frame may end in EXCLUDE NO OTHERS.
	ExcludesNoOthers = Fact{never, always}
	// RowsExamined: LIMIT 1 ROWS EXAMINED 100.
	RowsExamined = Fact{never, always}
	// OffsetFetch: OFFSET 1 ROW FETCH FIRST 2 ROWS ONLY.
	OffsetFetch = Fact{never, since(10_06_00)}
	// CycleRestrict: WITH RECURSIVE c AS (...) CYCLE a RESTRICT.
	CycleRestrict = Fact{never, always}
	// Returning: INSERT, REPLACE and DELETE may end in RETURNING and a select list.
	Returning = Fact{never, always}
	// SetStatement: SET STATEMENT max_statement_time = 1 FOR SELECT ... runs that statement.
	SetStatement = Fact{never, always}
	// LimitsWritesToJoins: UPDATE a, b SET ... ORDER BY c LIMIT 1. MariaDB 11.8 has it for DELETE too.
	LimitsWritesToJoins = Fact{never, always}
)

// How names are resolved.
var (
	// CTEsIgnoreEnclosingWith: in WITH a AS (...) SELECT (WITH b AS (SELECT * FROM a) ...), the
	// second a may be a table. Only a WITH that starts the query of a CTE is sure to see outwards.
	CTEsIgnoreEnclosingWith = Fact{never, always}
	// OperandsWithReplacesOuter: in WITH a AS (...) (WITH b AS (...) SELECT 1) UNION TABLE a,
	// the inner WITH takes the place of the outer one, and the last a may be a table.
	OperandsWithReplacesOuter = Fact{always, never}
	// RecursiveCTEsSeeLaterOnes: in WITH RECURSIVE a AS (SELECT * FROM b), b AS (...), b is the CTE.
	RecursiveCTEsSeeLaterOnes = Fact{never, always}
	// CTENamesIgnoreCase: WITH c AS (...) SELECT * FROM C reads the CTE, whatever lower_case_table_names is.
	CTENamesIgnoreCase = Fact{never, always}
	// CTEColumnsReplaceAliases: once WITH c (x) AS (SELECT a AS n ... ORDER BY n) is
	// prepared, the column is called x, and n is looked for in the tables.
	CTEColumnsReplaceAliases = Fact{never, always}
	// BareRownum: under sql_mode=ORACLE, WHERE rownum < 3 calls a function, and reads no column.
	BareRownum = Fact{never, since(10_06_00)}
	// JSONTableSeesLaterTables: FROM JSON_TABLE(t.a, ...) j, t finds t.a.
	JSONTableSeesLaterTables = Fact{never, always}
	// WindowsSortByAliases: in SELECT a AS n, RANK() OVER (ORDER BY n), n is the alias.
	// Without this fact a name by itself is a column.
	WindowsSortByAliases = Fact{never, always}
	// ExistsKeepsStarForHaving: in EXISTS (SELECT * FROM t HAVING a), the * is expanded
	// and a is t's. Without this fact the * is dropped, and a is an outer query's.
	ExistsKeepsStarForHaving = Fact{always, never}
	// WrapsNestedQueries: the server makes a derived table for a second ORDER BY or LIMIT and
	// for nested set operations, so EXISTS ((SELECT * FROM t LIMIT 2) LIMIT 1) reads all columns.
	WrapsNestedQueries = Fact{never, always}
	// MergesBeforeChecking: SELECT a FROM (SELECT a, b FROM t) d needs nothing on b, since the
	// server merges a simple derived table, CTE or view and checks only the columns that are used.
	MergesBeforeChecking = Fact{always, never}
	// SwapsRightJoins: the first table of a RIGHT JOIN b is b, where a write lists its tables.
	SwapsRightJoins = Fact{always, never}
)

// Which privileges a statement takes.
var (
	// ChecksUnusedCTEs: WITH c AS (SELECT a FROM t) SELECT 1 needs SELECT on t.a.
	ChecksUnusedCTEs = Fact{never, always}
	// StarChecksInvisibleColumns: SELECT * needs SELECT on the INVISIBLE columns too.
	StarChecksInvisibleColumns = Fact{never, always}
	// ChecksAmbiguousGroupColumns: SELECT 1 AS a FROM t, u GROUP BY a groups by the
	// alias if both tables have an a, but needs SELECT on the two columns.
	ChecksAmbiguousGroupColumns = Fact{always, never}
	// TakesSortedAliasForColumn: SELECT a AS n FROM t ORDER BY n + 1 needs SELECT on a column
	// t.n when it is resolved again: as a prepared statement, or a derived table that is not merged.
	TakesSortedAliasForColumn = Fact{always, never}
	// ForUpdateNeedsWrite: SELECT ... FOR UPDATE needs UPDATE, DELETE or LOCK TABLES too.
	ForUpdateNeedsWrite = Fact{always, never}
	// UpdateOpensJoinedTables: in UPDATE a, b SET a.x = 1, UPDATE on b does in place of SELECT.
	UpdateOpensJoinedTables = Fact{always, never}
	// DeleteChecksFirstTable: DELETE t FROM v, t needs DELETE on the table behind the INVOKER
	// view v, which it joins first and does not delete from. UPDATE does the like on every server.
	DeleteChecksFirstTable = Fact{always, since(11_08_00).perhapsFrom(11_00_00)}
	// ChecksViewsBehindFirstTable: that operation is needed on the views between the two as well.
	ChecksViewsBehindFirstTable = Fact{always, never}
	// UpdateResolvesViewAgain: UPDATE v ... LIMIT 1 needs UPDATE on every column behind the
	// INVOKER view v, as does an UPDATE of v that reads the table behind it too.
	UpdateResolvesViewAgain = Fact{never, always}
	// DefaultReadsViewColumn: UPDATE v SET a = DEFAULT needs SELECT on a, if v is a view.
	DefaultReadsViewColumn = Fact{never, always}
	// InsertChecksAllOperations: INSERT INTO t (a) VALUES (b) ON DUPLICATE KEY UPDATE c = 1 needs
	// all of the statement's operations on a and b, whatever is done with them, and SELECT on c.
	InsertChecksAllOperations = Fact{never, always}
	// EmptyRowNeedsAllColumns: INSERT INTO t VALUES () needs INSERT on every column.
	EmptyRowNeedsAllColumns = Fact{always, never}
	// ChecksInsertedValueByViewsName: in a prepared INSERT into an INVOKER view, VALUES(a)
	// needs SELECT on a column a of the table behind it, whatever the view's a stands for.
	ChecksInsertedValueByViewsName = Fact{always, never}
	// ForeignKeyNeedsReferences: REFERENCES t (a) needs that privilege on t. Without
	// this fact any of SELECT, INSERT, UPDATE, DELETE and REFERENCES does.
	ForeignKeyNeedsReferences = Fact{always, never}
	// CheckTableTakesAnyPrivilege: CHECK TABLE t is known to run with any privilege on t.
	CheckTableTakesAnyPrivilege = Fact{never, always}
	// XARecoverNeedsPrivilege: XA RECOVER needs the global XA_RECOVER_ADMIN.
	XARecoverNeedsPrivilege = Fact{always, never}
	// OpensVariableTables: every account may read performance_schema's four tables of variables and status.
	OpensVariableTables = Fact{always, never}
	// ShowsPasswordHashInGrants: SHOW GRANTS gives the hash of the account's password.
	ShowsPasswordHashInGrants = Fact{never, always}
)

// How accounts and their grants behave.
var (
	// DeleteHistory: ALL on a table or a database includes DELETE HISTORY.
	DeleteHistory = Fact{never, always}
	// ShowCreateRoutine: ALL on a database includes SHOW CREATE ROUTINE.
	ShowCreateRoutine = Fact{never, since(11_03_00)}
	// PublicRole: every account holds what is granted to PUBLIC.
	PublicRole = Fact{never, since(10_11_00)}
	// MandatoryRoles: every account holds the roles in @@mandatory_roles.
	MandatoryRoles = Fact{always, never}
	// RevokeRoleNeedsItsAdmin: only a role's own administrators may revoke it by name.
	RevokeRoleNeedsItsAdmin = Fact{never, always}
	// RevokeAllTakesRoles: REVOKE ALL PRIVILEGES, GRANT OPTION also revokes roles.
	RevokeAllTakesRoles = Fact{never, always}
	// KeepsRevokedColumns: a column stays in memory, until FLUSH PRIVILEGES, after an
	// account has lost its last privilege on it. A later GRANT then lists the column
	// twice, and a later REVOKE clears only one of the two.
	KeepsRevokedColumns = Fact{never, always}
	// GarblesRoutineNames: reloading the grants garbles a routine's name beyond
	// ASCII, after which the grant cannot be revoked by that name.
	GarblesRoutineNames = Fact{never, always}
	// RoutinesInTable: routines are rows of mysql.proc, and whoever may read it sees them all.
	RoutinesInTable = Fact{never, always}
	// UserAttributes: information_schema.USER_ATTRIBUTES lists the accounts to whoever has CREATE USER.
	UserAttributes = Fact{since(8_00_22), never}
)
