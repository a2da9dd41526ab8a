// Remembers who prepared each PDOStatement. By default PDO only pretends to prepare, and mysqlnd first sees the text
// when it is executed, perhaps by more privileged code than wrote it.

#include "scuta.h"

#include <zend_exceptions.h>
#include <zend_weakrefs.h>

static HashTable authors; // PHP removes each statement when it is freed
static zif_handler prepare_before;
static zif_handler query_before;

static void remember_author(zval *statement)
{
    if (scuta_request.labels == NULL || Z_TYPE_P(statement) != IS_OBJECT || EG(exception) != NULL) {
        return;
    }
    const scuta_label *author = scuta_effective();
    if (author == NULL) {
        // The statement may be another server's, which is left alone.
        zend_clear_exception();
        author = scuta_subject(scuta_request.labels->last_ring, "");
    }
    zend_weakrefs_hash_add_ptr(&authors, Z_OBJ_P(statement), (void *)author);
}

static ZEND_NAMED_FUNCTION(prepare)
{
    prepare_before(execute_data, return_value);
    remember_author(return_value);
}

// What query() returns can be executed again.
static ZEND_NAMED_FUNCTION(query)
{
    query_before(execute_data, return_value);
    remember_author(return_value);
}

const scuta_label *scuta_pdo_author(void)
{
    const zend_execute_data *frame = EG(current_execute_data);
    if (frame == NULL || Z_TYPE(frame->This) != IS_OBJECT) {
        return NULL;
    }
    return zend_hash_index_find_ptr(&authors, zend_object_to_weakref_key(Z_OBJ(frame->This)));
}

void scuta_pdo_startup(void)
{
    zend_hash_init(&authors, 0, NULL, NULL, true);
    const zend_class_entry *pdo = zend_hash_str_find_ptr(CG(class_table), ZEND_STRL("pdo"));
    if (pdo == NULL) {
        return;
    }
    // A subclass such as Pdo\Mysql has its own copies of the methods, with the same handlers.
    zend_class_entry *class = NULL;
    ZEND_HASH_FOREACH_PTR(CG(class_table), class) {
        if (instanceof_function(class, pdo)) {
            prepare_before = scuta_wrap(&class->function_table, "prepare", prepare);
            query_before = scuta_wrap(&class->function_table, "query", query);
        }
    } ZEND_HASH_FOREACH_END();
}

void scuta_pdo_forget_statements(void)
{
    zend_hash_clean(&authors);
}

void scuta_pdo_shutdown(void)
{
    zend_hash_destroy(&authors);
}
