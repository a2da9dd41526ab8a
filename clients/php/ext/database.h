// What connections.c and statements.c share.

#ifndef SCUTA_DATABASE_H
#define SCUTA_DATABASE_H

#include "scuta.h"

#include <ext/mysqlnd/mysqlnd.h>
#include <ext/mysqlnd/mysqlnd_ext_plugin.h>

#pragma GCC visibility push(hidden)

// Whether the extension is on, and a connection leads to the proxy.
bool scuta_is_proxied(MYSQLND_CONN_DATA *connection);

uintptr_t scuta_count_logins(const MYSQLND_CONN_DATA *connection);

// Returns SQL behind the tag that makes the proxy run it as a subject.
zend_string *scuta_tagged(const scuta_label *subject, const char *sql, size_t length);

void scuta_statements_startup(void);
void scuta_statements_shutdown(void);

// proxy_address.c. The scheme is mysqlnd's name for the address, such as "tcp://db:3307".
bool scuta_is_proxy_scheme(const char *scheme);
// Whether an open connection leads to the proxy's address under any name.
bool scuta_leads_to_proxy(MYSQLND_CONN_DATA *connection, const char *scheme);

#pragma GCC visibility pop

#endif
