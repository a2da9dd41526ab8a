import os

import pymysql


def connect(ring, password=None):
    return pymysql.connect(
        host="127.0.0.1",
        port=int(os.environ["PORT"]),
        user=os.environ[f"USER{ring}"],
        password=password or os.environ[f"PASSWORD{ring}"],
        database="app",
    )


def failure(action):
    try:
        action()
        return 0
    except pymysql.MySQLError as error:
        return error.args[0]


data = b"\x00\xff'" * 100000
with connect(1) as writer, writer.cursor(pymysql.cursors.SSCursor) as cursor:
    insert = "INSERT INTO notes (body, data) VALUES (%s, _binary %s)"
    cursor.execute(insert, ("it's é 🙂", data))
    print("inserted", cursor.lastrowid)
    writer.commit()
    select = "SELECT body, data FROM notes WHERE id = %s"
    cursor.execute(select, (cursor.lastrowid,))
    [(body, stored)] = cursor.fetchall()
    state = "intact" if stored == data else "changed"
    print("read", body, "with", len(stored), "bytes", state)
    cursor.execute("DELETE FROM notes")
    writer.rollback()

with connect(2) as reader, reader.cursor() as cursor:
    cursor.execute("SELECT COUNT(*) FROM notes")
    print("after rollback", *cursor.fetchone())
    cursor.callproc("two_sets", (1,))
    first = cursor.fetchone()
    cursor.nextset()
    print("call", *first, *cursor.fetchone())
    select = "SELECT value FROM secrets"
    print("denied", failure(lambda: cursor.execute(select)))
    delete = "DELETE FROM notes WHERE id = %s"
    code = failure(lambda: cursor.execute(delete, (1,)))
    print("denied with parameters", code)
    reader.ping(reconnect=False)
    cursor.execute("SELECT body FROM notes WHERE id = 1")
    print("goes on", *cursor.fetchone())

print("wrong password", failure(lambda: connect(2, "wrong")))
