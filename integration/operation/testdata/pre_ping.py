"""Have the server drop a pooled connection, and then check one out again."""
import sys
import time

from sqlalchemy import create_engine, text

url, admin_url = sys.argv[1:]
pool = create_engine(url, pool_pre_ping=True, pool_size=1)
admin = create_engine(admin_url, isolation_level="AUTOCOMMIT").connect()
PRESENT = text("SELECT 1 FROM information_schema.processlist WHERE id = :id")

for cause in ("kill", "wait_timeout"):
    with pool.connect() as connection:
        thread = connection.scalar(text("SELECT CONNECTION_ID()"))
        if cause == "wait_timeout":
            connection.execute(text("SET wait_timeout = 1"))
    if cause == "kill":
        admin.execute(text("KILL :id"), {"id": thread})
    while admin.scalar(PRESENT, {"id": thread}):
        time.sleep(0.01)
    with pool.connect() as connection:
        print(cause, connection.scalar(text("SELECT body FROM notes")))
