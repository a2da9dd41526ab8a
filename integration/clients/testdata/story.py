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
    cursor.execute("INSERT INTO notes (body, data) VALUES (%s, _binary %s)", ("it's é 🙂", data))
    print("inserted", cursor.lastrowid)
    writer.commit()
    cursor.execute("SELECT body, data FROM notes WHERE id = %s", (cursor.lastrowid,))
    [(body, stored)] = cursor.fetchall()
    print("read", body, "with", len(stored), "bytes", "intact" if stored == data else "changed")
    cursor.execute("DELETE FROM notes")
    writer.rollback()

with connect(2) as reader, reader.cursor() as cursor:
    cursor.execute("SELECT COUNT(*) FROM notes")
    print("after rollback", *cursor.fetchone())
    cursor.callproc("two_sets", (1,))
    first = cursor.fetchone()
    cursor.nextset()
    print("call", *first, *cursor.fetchone())
    print("denied", failure(lambda: cursor.execute("SELECT value FROM secrets")))
    print("denied with parameters", failure(lambda: cursor.execute("DELETE FROM notes WHERE id = %s", (1,))))
    reader.ping(reconnect=False)
    cursor.execute("SELECT body FROM notes WHERE id = 1")
    print("goes on", *cursor.fetchone())

print("wrong password", failure(lambda: connect(2, "wrong")))
