// R looks for its entry point in C. Calling into Rust from here also makes the linker keep the
// static library.

void R_init_eenet_extendr(void *dll);
void register_extendr_panic_hook(void);

void R_init_eenet(void *dll) {
    register_extendr_panic_hook();
    R_init_eenet_extendr(dll);
}
