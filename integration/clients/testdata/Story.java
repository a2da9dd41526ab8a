import java.io.PrintStream;
import java.nio.charset.StandardCharsets;
import java.sql.Connection;
import java.sql.DriverManager;
import java.sql.PreparedStatement;
import java.sql.ResultSet;
import java.sql.SQLException;
import java.sql.Statement;
import java.util.Arrays;
import java.util.concurrent.Callable;
import java.util.concurrent.FutureTask;

public class Story {
    private static final PrintStream out = new PrintStream(System.out, true, StandardCharsets.UTF_8);

    public static void main(String[] args) throws Exception {
        try (Connection writer = connect(1, System.getenv("PASSWORD1"));
                Connection reader = connect(2, System.getenv("PASSWORD2"))) {
            write(writer);
            read(reader);
            out.println("wrong password " + failure(() -> connect(2, "wrong")));
            batch(writer);
            cancel(reader);
        }
    }

    static Connection connect(int ring, String password) throws SQLException {
        String url = "jdbc:mariadb://127.0.0.1:" + System.getenv("PORT")
                + "/app?useServerPrepStmts=true&useBulkStmts=true&allowPublicKeyRetrieval=true"
                + System.getenv().getOrDefault("OPTIONS" + ring, "");
        return DriverManager.getConnection(url, System.getenv("USER" + ring), password);
    }

    static void write(Connection db) throws SQLException {
        byte[] data = "\0\u00ff'".repeat(100000).getBytes(StandardCharsets.ISO_8859_1);
        PreparedStatement insert =
                db.prepareStatement("INSERT INTO notes (body, data) VALUES (?, ?)", Statement.RETURN_GENERATED_KEYS);
        insert.setString(1, "it's é 🙂");
        insert.setBytes(2, data);
        insert.executeUpdate();
        String id = first(insert.getGeneratedKeys());
        out.println("inserted " + id);

        PreparedStatement select = db.prepareStatement("SELECT body, data FROM notes WHERE id = ?");
        select.setString(1, id);
        ResultSet row = select.executeQuery();
        String body = first(row);
        byte[] stored = row.getBytes(2);
        out.println("read " + body + " with " + stored.length + " bytes " + (Arrays.equals(stored, data) ? "intact" : "changed"));

        db.setAutoCommit(false);
        db.createStatement().executeUpdate("DELETE FROM notes");
        db.rollback();
        db.setAutoCommit(true);
    }

    static void read(Connection db) throws Exception {
        Statement statement = db.createStatement();
        out.println("after rollback " + first(statement.executeQuery("SELECT COUNT(*) FROM notes")));
        PreparedStatement call = db.prepareStatement("CALL two_sets(?)");
        call.setInt(1, 1);
        out.print("call " + first(call.executeQuery()));
        call.getMoreResults();
        out.println(" " + first(call.getResultSet()));
        out.println("denied " + failure(() -> statement.execute("SELECT value FROM secrets")));
        out.println("denied with parameters " + failure(() -> {
            PreparedStatement delete = db.prepareStatement("DELETE FROM notes WHERE id = ?");
            delete.setInt(1, 1);
            return delete.execute();
        }));
        out.println("goes on " + first(statement.executeQuery("SELECT body FROM notes WHERE id = 1")));
    }

    // The driver sends a batch in bulk if that is offered, and else without waiting for replies.
    static void batch(Connection db) throws SQLException {
        PreparedStatement insert = db.prepareStatement("INSERT INTO notes (body) VALUES (?)");
        for (int i = 0; i < 100; i++) {
            insert.setString(1, "note " + i);
            insert.addBatch();
        }
        insert.executeBatch();
        out.println("batch " + first(db.createStatement().executeQuery("SELECT COUNT(*) FROM notes")));
    }

    // The driver logs in again, and sends KILL QUERY with the id from the greeting.
    static void cancel(Connection db) throws Exception {
        Statement slow = db.createStatement();
        FutureTask<Integer> outcome = new FutureTask<>(() -> failure(() -> slow.execute("SELECT id FROM notes WHERE SLEEP(20) LIMIT 1")));
        new Thread(outcome).start();
        for (int i = 0; i < 100 && !outcome.isDone(); i++) {
            slow.cancel();
            Thread.sleep(100);
        }
        out.println("cancelled " + (outcome.isDone() && outcome.get() == 1317));
    }

    static String first(ResultSet rows) throws SQLException {
        rows.next();
        return rows.getString(1);
    }

    static int failure(Callable<?> action) throws Exception {
        try {
            action.call();
            return 0;
        } catch (SQLException e) {
            return e.getErrorCode();
        }
    }
}
