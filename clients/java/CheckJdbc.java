import java.math.BigDecimal;
import java.sql.*;
import java.time.*;
import java.util.*;

/** Checks the JDBC driver against the database that the PG variables name. Run with -ea. */
public class CheckJdbc {
    public static void main(String[] args) throws Exception {
        if (args.length > 0) {
            failover(args[1]);
            return;
        }
        try (Connection conn = connect(System.getenv("PGHOST") + ":" + System.getenv("PGPORT"))) {
            types(conn);
            transactions(conn);
            metadata(conn);
            System.out.println("JDBC " + conn.getMetaData().getDriverVersion());
        }
    }

    static Connection connect(String hosts) throws SQLException {
        return DriverManager.getConnection("jdbc:postgresql://" + hosts + "/" + System.getenv("PGDATABASE"), "postgres", "");
    }

    static void equal(Object got, Object want) {
        assert Objects.deepEquals(got, want) : "got " + got + ", want " + want;
    }

    static void fails(Statement statement, String sql, String state) {
        try {
            statement.execute(sql);
            assert false : sql + " succeeded";
        } catch (SQLException e) {
            equal(e.getSQLState(), state);
        }
    }

    /** Joins the columns of each row with spaces, and the rows with commas. */
    static String list(ResultSet rows, String... columns) throws SQLException {
        StringJoiner all = new StringJoiner(", ");
        while (rows.next()) {
            StringJoiner row = new StringJoiner(" ");
            for (String column : columns) {
                row.add(rows.getString(column));
            }
            all.add(row.toString());
        }
        return all.toString();
    }

    static void types(Connection conn) throws SQLException {
        conn.createStatement().execute("CREATE TABLE samples (a bool, b int4, c int8, d float4, e float8, f numeric(30,4),"
            + " g text, h date, i time, j timestamp, k timestamptz, l uuid, m bytea, n int4[])");
        Object[] values = {true, 2147483647, Long.MIN_VALUE, 1.5f, 2.5e-300, new BigDecimal("12345678901234567890.0100"),
            "na\u00efve 'text' \\", LocalDate.of(2024, 2, 29), LocalTime.of(23, 59, 58),
            LocalDateTime.of(1999, 12, 31, 23, 59, 59, 123456000), OffsetDateTime.of(2038, 1, 19, 3, 14, 8, 0, ZoneOffset.UTC),
            UUID.fromString("a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11")};
        PreparedStatement insert = conn.prepareStatement("INSERT INTO samples VALUES (?,?,?,?,?,?,?,?,?,?,?,?,?,?) RETURNING *");
        // From the fifth execution on, the driver names the statement and asks for binary values.
        for (int round = 0; round < 7; round++) {
            for (int i = 0; i < values.length; i++) {
                insert.setObject(i + 1, values[i]);
            }
            insert.setBytes(13, new byte[] {0, 1, -1});
            insert.setArray(14, conn.createArrayOf("int4", new Integer[] {1, null}));
            ResultSet row = insert.executeQuery();
            row.next();
            for (int i = 0; i < values.length; i++) {
                equal(row.getObject(i + 1, values[i].getClass()), values[i]);
            }
            equal(row.getBytes(13), new byte[] {0, 1, -1});
            equal(row.getArray(14).getArray(), new Integer[] {1, null});
        }
    }

    static void transactions(Connection conn) throws SQLException {
        Statement statement = conn.createStatement();
        statement.execute("CREATE TABLE items (id serial PRIMARY KEY, name varchar(20) NOT NULL UNIQUE,"
            + " parent int REFERENCES items ON DELETE CASCADE); COMMENT ON COLUMN items.name IS 'label'");
        conn.setAutoCommit(false);
        conn.setTransactionIsolation(Connection.TRANSACTION_REPEATABLE_READ);
        PreparedStatement insert = conn.prepareStatement("INSERT INTO items (name) VALUES (?)", Statement.RETURN_GENERATED_KEYS);
        for (int i = 0; i < 3; i++) {
            insert.setString(1, "item" + i);
            insert.addBatch();
        }
        equal(insert.executeBatch(), new int[] {1, 1, 1});
        equal(list(insert.getGeneratedKeys(), "id"), "1, 2, 3");
        Savepoint savepoint = conn.setSavepoint();
        fails(statement, "INSERT INTO items (name) VALUES ('new'), ('item1')", "23505");
        conn.rollback(savepoint);
        statement.setFetchSize(2);
        equal(list(statement.executeQuery("SELECT name FROM items ORDER BY id"), "name"), "item0, item1, item2");
        conn.commit();
        conn.setAutoCommit(true);
        statement.setQueryTimeout(1);
        fails(statement, "SELECT pg_sleep(60)", "57014");
    }

    static void metadata(Connection conn) throws SQLException {
        DatabaseMetaData meta = conn.getMetaData();
        equal(meta.getDatabaseMajorVersion(), 15);
        equal(meta.getMaxTableNameLength(), 63);
        equal(conn.getSchema(), "public");
        assert list(meta.getCatalogs(), "TABLE_CAT").contains(conn.getCatalog());
        equal(list(meta.getSchemas(null, "pub%"), "TABLE_SCHEM"), "public");
        equal(list(meta.getTables(null, "public", "%", new String[] {"TABLE"}), "TABLE_NAME"), "items, samples");
        equal(list(meta.getColumns(null, "public", "items", "%"), "COLUMN_NAME", "TYPE_NAME", "COLUMN_SIZE", "IS_NULLABLE", "REMARKS"),
            "id serial 10 NO null, name varchar 20 NO label, parent int4 10 YES null");
        equal(list(meta.getPrimaryKeys(null, "public", "items"), "COLUMN_NAME", "KEY_SEQ", "PK_NAME"), "id 1 items_pkey");
        equal(list(meta.getImportedKeys(null, "public", "items"), "FKCOLUMN_NAME", "PKCOLUMN_NAME", "DELETE_RULE"), "parent id 0");
        equal(list(meta.getExportedKeys(null, "public", "items"), "FK_NAME"), "items_parent_fkey");
        equal(list(meta.getIndexInfo(null, "public", "items", false, true), "INDEX_NAME", "COLUMN_NAME", "ASC_OR_DESC"),
            "items_name_key name A, items_pkey id A");
        equal(list(meta.getBestRowIdentifier(null, "public", "items", 0, false), "COLUMN_NAME"), "id");
        assert list(meta.getTablePrivileges(null, "public", "items"), "GRANTEE", "PRIVILEGE").contains("postgres SELECT");
        assert list(meta.getTypeInfo(), "TYPE_NAME").contains("timestamptz");
        assert list(meta.getFunctions(null, "pg_catalog", "lower"), "FUNCTION_NAME").contains("lower");
        assert meta.getSQLKeywords().contains("vacuum");
        equal(list(meta.getProcedures(null, "public", "%"), "PROCEDURE_NAME"), "");
        equal(list(meta.getUDTs(null, "public", "none", null), "TYPE_NAME"), "");

        ResultSetMetaData columns = conn.createStatement().executeQuery("SELECT id, parent FROM items").getMetaData();
        equal(List.of(columns.getTableName(1), columns.isAutoIncrement(1), columns.isNullable(2)),
            List.of("items", true, ResultSetMetaData.columnNullable));
    }

    static void failover(String hosts) throws Exception {
        Statement statement = connect(hosts).createStatement();
        statement.execute("INSERT INTO visits VALUES ('jdbc', 'before')");
        System.out.println("connected");
        System.in.readAllBytes();
        fails(statement, "INSERT INTO visits VALUES ('jdbc', 'lost')", "08006");
        connect(hosts).createStatement().execute("INSERT INTO visits VALUES ('jdbc', 'after')");
    }
}
