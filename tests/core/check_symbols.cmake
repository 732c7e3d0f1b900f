# Fails if code built for one instruction set defines a function that baseline code might link to.
list(FILTER OBJECTS EXCLUDE REGEX "cmake_pch")
execute_process(COMMAND ${NM} --demangle --defined-only --extern-only ${OBJECTS}
                OUTPUT_VARIABLE listing COMMAND_ERROR_IS_FATAL ANY)
string(REGEX MATCHALL "[0-9a-f]+ [TW] [^\n]*" functions "${listing}")
if(NOT functions)
  message(FATAL_ERROR "no functions were found in ${OBJECTS}")
endif()
list(FILTER functions EXCLUDE REGEX "${SET}")
if(functions)
  message(FATAL_ERROR "built for ${SET}, but not named after it: ${functions}")
endif()
