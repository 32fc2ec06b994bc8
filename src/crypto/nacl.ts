// The build puts tweetnacl itself into this file, since its require('crypto') fails in an ESM bundle.

export { default } from 'tweetnacl';
