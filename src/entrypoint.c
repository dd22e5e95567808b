// What the binding needs from C: R's entry point, and a place for R's jumps to land.

#include <setjmp.h>

#define R_NO_REMAP
#include <Rinternals.h>

void R_init_eenet_extendr(void *dll);
void register_extendr_panic_hook(void);

// Calling into Rust from here also makes the linker keep the static library.
void R_init_eenet(void *dll) {
    register_extendr_panic_hook();
    R_init_eenet_extendr(dll);
}

static void land(void *landing, Rboolean jump) {
    if (jump) longjmp(*(jmp_buf *) landing, 1);
}

// body(data), or NULL if R jumped out of it. `token` then holds where R was going.
SEXP eenet_catch_jump(SEXP (*body)(void *), void *data, SEXP token) {
    jmp_buf landing;
    if (setjmp(landing)) return NULL;
    return R_UnwindProtect(body, data, land, &landing, token);
}
