// The build puts bcrypt-pbkdf itself into this file, as it does for crypto/nacl.ts.

export { default } from 'bcrypt-pbkdf';
