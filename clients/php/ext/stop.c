// Ends a request before it runs any code. Failing at request startup would end the whole worker, so the compiler is
// replaced for this one request.

#include "scuta.h"

#include <SAPI.h>

static bool stopping;
static zend_string *error; // NULL if the request only has no content
static zend_op_array *(*compile_file_before)(zend_file_handle *, int);
static zend_op_array *(*compile_string_before)(zend_string *, const char *, zend_compile_position);

static ZEND_NORETURN void stop(void)
{
    SG(sapi_headers).http_response_code = error != NULL ? 500 : 204;
    if (error != NULL) {
        zend_error_noreturn(E_CORE_ERROR, "scuta: %s", error->val);
    }
    zend_bailout();
}

static zend_op_array *stop_at_file(zend_file_handle *file, int type)
{
    stop();
}

static zend_op_array *stop_at_string(zend_string *source, const char *name, zend_compile_position position)
{
    stop();
}

void scuta_stop_with_no_content(void)
{
    stopping = true;
    compile_file_before = zend_compile_file;
    compile_string_before = zend_compile_string;
    zend_compile_file = stop_at_file;
    zend_compile_string = stop_at_string;
}

void scuta_stop_with_error(zend_string *message)
{
    error = message;
    scuta_stop_with_no_content();
}

void scuta_stop_request_end(void)
{
    if (stopping) {
        zend_compile_file = compile_file_before;
        zend_compile_string = compile_string_before;
        stopping = false;
    }
    if (error != NULL) {
        zend_string_release(error);
        error = NULL;
    }
}
