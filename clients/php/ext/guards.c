// Compiles a call of the guard into the start of each function and file to which entry can be denied.
// Other code is left as it is, and costs nothing.

#include "scuta.h"

#include <zend_ast.h>

static zend_ast_process_t process_before;

// Where in the source the walk is.
typedef struct {
    bool guarded;
    const zend_string *class; // or NULL
} place;

static zend_ast *call(const char *function, zend_ast *arguments)
{
    zend_ast *name = zend_ast_create_zval_from_str(zend_string_init(function, strlen(function), false));
    name->attr = ZEND_NAME_FQ;
    return zend_ast_create(ZEND_AST_CALL, name, arguments);
}

static zend_ast *guard(uint32_t line)
{
    int line_before = CG(zend_lineno);
    CG(zend_lineno) = (int)line;
    zend_ast *guard_call = call(SCUTA_GUARD, zend_ast_create_list(0, ZEND_AST_ARG_LIST));
    CG(zend_lineno) = line_before;
    return guard_call;
}

// The guard returns null, so "guard() ?? value" is the value. A reference has to pass through a function instead.
static void guard_expression(zend_ast **value, const zend_ast_decl *function)
{
    zend_ast *guard_call = guard(function->start_lineno);
    if ((function->flags & ZEND_ACC_RETURN_REFERENCE) != 0) {
        *value = call(SCUTA_AFTER_GUARD, zend_ast_create_list(2, ZEND_AST_ARG_LIST, guard_call, *value));
    } else {
        *value = zend_ast_create(ZEND_AST_COALESCE, guard_call, *value);
    }
}

static void guard_statement(zend_ast **statement, uint32_t line)
{
    *statement = zend_ast_create_list(2, ZEND_AST_STMT_LIST, guard(line), *statement);
}

static void guard_function(zend_ast_decl *function)
{
    zend_ast **body = &function->child[2];
    if (*body == NULL) {
        return; // abstract
    }
    if ((*body)->kind == ZEND_AST_STMT_LIST) {
        guard_statement(body, function->start_lineno);
        return;
    }
    bool wrapped = (*body)->kind == ZEND_AST_RETURN;
#if PHP_VERSION_ID >= 80400
    wrapped |= (*body)->kind == ZEND_AST_PROPERTY_HOOK_SHORT_BODY;
#endif
    guard_expression(wrapped ? &(*body)->child[0] : body, function);
}

// Guards a file's first statement that does more than declare, and returns whether it found one. So any ring may
// load a file of functions or classes, each of which has its own guard.
static bool guard_file(zend_ast **slot)
{
    zend_ast *ast = *slot;
    if (ast == NULL) {
        return false;
    }
    switch (ast->kind) {
    case ZEND_AST_STMT_LIST:
        for (uint32_t i = 0; i < zend_ast_get_list(ast)->children; i++) {
            if (guard_file(&zend_ast_get_list(ast)->child[i])) {
                return true;
            }
        }
        return false;
    case ZEND_AST_NAMESPACE:
    case ZEND_AST_DECLARE:
        return guard_file(&ast->child[1]);
    case ZEND_AST_USE:
    case ZEND_AST_GROUP_USE:
    case ZEND_AST_CONST_DECL:
    case ZEND_AST_FUNC_DECL:
    case ZEND_AST_CLASS:
    case ZEND_AST_HALT_COMPILER:
        return false;
    default:
        guard_statement(slot, zend_ast_get_lineno(ast));
        return true;
    }
}

static bool name_needs_guard(const zend_string *class, const zend_string *name)
{
    zend_string *key = class != NULL ? strpprintf(0, "%s::%s", class->val, name->val) : strpprintf(0, "%s", name->val);
    zend_str_tolower(key->val, key->len);
    bool needs = scuta_needs_guard(key->val, key->len);
    zend_string_release(key);
    return needs;
}

static place enter(const zend_ast_decl *declaration, place here)
{
    if (declaration->kind == ZEND_AST_CLASS) {
        here.class = declaration->name;
        here.guarded |= (declaration->flags & ZEND_ACC_TRAIT) != 0 && scuta_needs_guard(ZEND_STRL(SCUTA_ANY_TRAIT));
    }
    if (declaration->name != NULL && !here.guarded) {
        // A property hook cannot be labelled by name, so it does no harm to look it up like a function.
        here.guarded = name_needs_guard(declaration->kind == ZEND_AST_METHOD ? here.class : NULL, declaration->name);
    }
    return here;
}

static bool is_declaration(const zend_ast *ast)
{
    bool special = (ast->kind >> ZEND_AST_SPECIAL_SHIFT & 1) != 0;
    return special && ast->kind >= ZEND_AST_FUNC_DECL;
}

static void walk(zend_ast *ast, place here)
{
    if (ast == NULL) {
        return;
    }
    zend_ast **children = ast->child;
    uint32_t count = 0;
    if (is_declaration(ast)) {
        zend_ast_decl *declaration = (zend_ast_decl *)ast;
        here = enter(declaration, here);
        if (here.guarded && ast->kind != ZEND_AST_CLASS) {
            guard_function(declaration);
        }
        children = declaration->child;
        count = sizeof declaration->child / sizeof(zend_ast *);
    } else if (zend_ast_is_list(ast)) {
        children = zend_ast_get_list(ast)->child;
        count = zend_ast_get_list(ast)->children;
    } else {
        count = zend_ast_get_num_children(ast);
    }
    for (uint32_t i = 0; i < count; i++) {
        walk(children[i], here);
    }
}

static bool path_needs_guard(const char *path)
{
    if (strncmp(path, ZEND_STRL("phar://")) == 0) {
        path += strlen("phar://");
    }
    for (size_t length = strlen(path); length > 0; length = scuta_parent_length(path, length)) {
        if (scuta_needs_guard(path, length)) {
            return true;
        }
    }
    return false;
}

static void process(zend_ast *ast)
{
    if (process_before != NULL) {
        process_before(ast);
    }
    place top = {.guarded = path_needs_guard(zend_get_compiled_filename()->val)};
    walk(ast, top);
    if (top.guarded) {
        guard_file(&ast);
    }
}

void scuta_guards_startup(void)
{
    process_before = zend_ast_process;
    zend_ast_process = process;
}

void scuta_guards_shutdown(void)
{
    zend_ast_process = process_before;
}
