// Applies the access, downgrade and gate rules to the call stack. No ring is kept between calls, so exceptions,
// generators and fibers cannot leave a wrong one behind.

#include "scuta.h"

#include <zend_exceptions.h>
#include <zend_extensions.h>
#include <zend_generators.h>

// Each function's run-time cache, which PHP clears for every request, holds its label here.
static int label_slot;

// The frames of the latest walk that have a label other than "inherit", innermost first.
static zend_execute_data **frames;
static size_t capacity;

void scuta_stack_startup(void)
{
    label_slot = zend_get_op_array_extension_handle("scuta");
}

void scuta_stack_shutdown(void)
{
    pefree(frames, true);
    frames = NULL;
    capacity = 0;
}

// Returns NULL for a built-in function and for "inherit".
const scuta_label *scuta_label_of_frame(const zend_execute_data *frame)
{
    const zend_function *function = frame->func;
    if (function == NULL || !ZEND_USER_CODE(function->type) ||
        (function->common.fn_flags & ZEND_ACC_CALL_VIA_TRAMPOLINE) != 0) {
        return NULL;
    }
    // The frame's own pointer to the cache is not yet set while PHP fills in defaults that named arguments skipped.
    const scuta_label **cache = (const scuta_label **)RUN_TIME_CACHE(&function->op_array);
    const scuta_label *label = cache != NULL ? cache[label_slot] : NULL;
    if (label == NULL) {
        label = scuta_label_of(scuta_request.labels, &function->op_array);
    }
    if (cache != NULL) {
        cache[label_slot] = label;
    }
    return label->ring == SCUTA_INHERIT ? NULL : label;
}

static zend_execute_data *caller_of(const zend_execute_data *frame)
{
    zend_execute_data *caller = frame->prev_execute_data;
    // Under "yield from", one placeholder stands for the generators that delegate.
    return caller != NULL && caller->func == NULL ? zend_generator_check_placeholder_frame(caller) : caller;
}

// Whether a frame is sure to run at its label's ring, because it passed its guard with the callers that it has now.
// That is not so for a generator or a fiber, which anyone may resume, nor for a file that has only declared things so
// far, nor while a function still receives its arguments, nor for a constructor, which first sets promoted properties.
static bool passed_guard(const zend_execute_data *frame)
{
    const zend_op_array *code = &frame->func->op_array;
    uint32_t receiving = code->num_args + ((code->fn_flags & ZEND_ACC_VARIADIC) != 0);
    return code->function_name != NULL && (code->fn_flags & (ZEND_ACC_GENERATOR | ZEND_ACC_CTOR)) == 0 &&
           EG(active_fiber) == NULL && frame->opline >= code->opcodes + receiving && frame->opline < code->opcodes + code->last;
}

static void keep_frame(size_t index, zend_execute_data *frame)
{
    if (index == capacity) {
        capacity = 2 * capacity + 64;
        frames = safe_perealloc(frames, capacity, sizeof(zend_execute_data *), 0, true);
    }
    frames[index] = frame;
}

static void deny(int ring, const zend_execute_data *frame)
{
    const zend_op_array *code = &frame->func->op_array;
    const scuta_label *label = scuta_label_of_frame(frame);
    smart_str message = {0};
    smart_str_append_printf(&message, "ring %d may not enter ", ring);
    if (code->function_name != NULL && code->scope != NULL) {
        smart_str_append_printf(&message, "%s::", code->scope->name->val);
    }
    if (code->function_name != NULL) {
        smart_str_append_printf(&message, "%s in ", code->function_name->val);
    }
    smart_str_append_printf(&message, "%s, which is ", code->filename->val);
    if (label->widest > label->ring) {
        smart_str_append_printf(&message, "a gate (%d, %d)", label->ring, label->widest);
    } else {
        smart_str_append_printf(&message, "in ring %d", label->ring);
    }
    smart_str_0(&message);
    zend_throw_exception(scuta_access_denied, message.s->val, 0);
    smart_str_free(&message);
}

// Follows the kept frames inwards from a ring. Forbidden code stays at its caller's ring if confine is set.
// Otherwise it throws, and the result is SCUTA_NO_RING.
static int follow(int ring, size_t count, bool confine)
{
    while (count-- > 0) {
        const scuta_label *label = scuta_label_of_frame(frames[count]);
        if (ring <= label->widest) {
            ring = label->ring;
        } else if (!confine) {
            deny(ring, frames[count]);
            return SCUTA_NO_RING;
        }
    }
    return ring;
}

const scuta_label *scuta_effective(void)
{
    size_t count = 0;
    const zend_function *outermost = NULL;
    for (zend_execute_data *frame = EG(current_execute_data); frame != NULL; frame = caller_of(frame)) {
        if (scuta_label_of_frame(frame) != NULL) {
            keep_frame(count++, frame);
        }
        if (frame->func != NULL) {
            outermost = frame->func;
        }
    }
    if (count == 0) {
        // Where PHP itself made the outermost call (at shutdown, say), "inherit" has no caller to go by.
        bool script = outermost != NULL && ZEND_USER_CODE(outermost->type) && outermost->common.function_name == NULL;
        return scuta_subject(script ? scuta_request.subsession : scuta_request.labels->last_ring, "");
    }
    const char *compartment = scuta_label_of_frame(frames[0])->compartment;
    int ring = follow(scuta_request.subsession, count, scuta_request.confine);
    return ring == SCUTA_NO_RING ? NULL : scuta_subject(ring, compartment);
}

void scuta_check_entry(zend_execute_data *entered)
{
    const scuta_label *label = scuta_label_of_frame(entered);
    if (label == NULL || label->widest >= scuta_request.labels->last_ring) {
        return;
    }
    // The walk ends at the first frame whose ring is known, so a call costs the same at any depth.
    int ring = scuta_request.subsession;
    size_t count = 0;
    for (zend_execute_data *frame = caller_of(entered); frame != NULL; frame = caller_of(frame)) {
        const scuta_label *outer = scuta_label_of_frame(frame);
        if (outer != NULL && passed_guard(frame)) {
            ring = outer->ring;
            break;
        }
        if (outer != NULL) {
            keep_frame(count++, frame);
        }
    }
    ring = follow(ring, count, true);
    // The preloading script is the administrator's, and loads code of every ring.
    if (ring > label->widest && (CG(compiler_options) & ZEND_COMPILE_PRELOAD) == 0) {
        deny(ring, entered);
    }
}
