/* PAGE is defined by the benchmark. */
#include <stdio.h>

int main(void) {
    fputs("Content-Type: text/html; charset=utf-8\r\n\r\n" PAGE, stdout);
    return 0;
}
