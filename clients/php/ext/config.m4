PHP_ARG_ENABLE([scuta], [whether to enable scuta], [AS_HELP_STRING([--enable-scuta], [Enable code rings and subsessions])])

if test "$PHP_SCUTA" != "no"; then
  PHP_NEW_EXTENSION([scuta],
    [admission.c code_cache.c connections.c files.c guards.c label_file.c labels.c pdo.c proofs.c proxy_address.c scuta.c \
     secrets.c sessions.c stack.c statements.c stop.c subjects.c text.c],
    [$ext_shared],, [-std=gnu11 -D_GNU_SOURCE])
  PHP_ADD_EXTENSION_DEP([scuta], [mysqlnd])
  PHP_ADD_EXTENSION_DEP([scuta], [session])
fi
