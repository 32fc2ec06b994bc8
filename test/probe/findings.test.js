// What counts as a weak algorithm and as a password's prompt, by the names and texts of other people's software.

import { describe, expect, test } from 'vitest';
import { probe } from '../../dist/index.js';
import { isLegacy } from '../../dist/probe/weakness.js';
import { asksForPassword, isFamiliar } from '../../dist/userauth/password-prompt.js';
import { startScripted } from '../support/scripted.js';

const words = (text) => text.trim().split(/\s+/);
/** How GSSAPI's methods name Kerberos 5. */
const KERBEROS = 'toWM5Slw5Ew8Mqkay+al2g==';

describe("the names in IANA's registry, and in any release of OpenSSH", () => {
  const LEGACY = words(`
    diffie-hellman-group-exchange-sha1 diffie-hellman-group1-sha1 diffie-hellman-group14-sha1 rsa1024-sha1
    gss-group1-sha1-${KERBEROS} gss-group14-sha1-${KERBEROS} gss-gex-sha1-${KERBEROS}
    ecdh-sha2-1.3.132.0.1 ecdh-sha2-1.2.840.10045.3.1.1
    3des-cbc blowfish-cbc twofish256-cbc twofish-cbc twofish192-cbc twofish128-cbc aes256-cbc aes192-cbc aes128-cbc
    serpent256-cbc serpent192-cbc serpent128-cbc arcfour idea-cbc cast128-cbc none des-cbc arcfour128 arcfour256
    3des-ctr blowfish-ctr idea-ctr cast128-ctr acss@openssh.org rijndael-cbc@lysator.liu.se rijndael128-cbc
    hmac-sha1 hmac-sha1-96 hmac-md5 hmac-md5-96 hmac-md5-etm@openssh.com hmac-md5-96-etm@openssh.com
    hmac-sha1-etm@openssh.com hmac-sha1-96-etm@openssh.com hmac-ripemd160 hmac-ripemd160@openssh.com hmac-ripemd160-etm@openssh.com
    umac-64@openssh.com umac-64-etm@openssh.com
    ssh-dss ssh-rsa spki-sign-rsa spki-sign-dss pgp-sign-rsa pgp-sign-dss x509v3-ssh-dss x509v3-ssh-rsa
    ecdsa-sha2-1.3.132.0.1 x509v3-ecdsa-sha2-1.2.840.10045.3.1.1
    ssh-dss-cert-v00@openssh.com ssh-dss-cert-v01@openssh.com ssh-rsa-cert-v00@openssh.com ssh-rsa-cert-v01@openssh.com`);
  const SOUND = words(`
    diffie-hellman-group-exchange-sha256 diffie-hellman-group14-sha256 diffie-hellman-group15-sha512
    diffie-hellman-group16-sha512 diffie-hellman-group17-sha512 diffie-hellman-group18-sha512 ecmqv-sha2 rsa2048-sha256
    ecdh-sha2-nistp256 ecdh-sha2-nistp384 ecdh-sha2-nistp521 ecdh-sha2-1.3.132.0.16 ecdh-sha2-1.3.132.0.33
    curve25519-sha256 curve25519-sha256@libssh.org curve448-sha512 ext-info-s kex-strict-s-v00@openssh.com
    gss-group14-sha256-${KERBEROS} gss-group16-sha512-${KERBEROS} gss-nistp256-sha256-${KERBEROS} gss-curve25519-sha256-${KERBEROS}
    sntrup761x25519-sha512 sntrup4591761x25519-sha512@tinyssh.org mlkem768x25519-sha256 mlkem768nistp256-sha256 mlkem1024nistp384-sha384
    aes128-ctr aes192-ctr aes256-ctr twofish128-ctr twofish192-ctr twofish256-ctr serpent128-ctr serpent192-ctr serpent256-ctr
    AEAD_AES_128_GCM AEAD_AES_256_GCM chacha20-poly1305 chacha20-poly1305@openssh.com aes128-gcm@openssh.com aes256-gcm@openssh.com
    hmac-sha2-256 hmac-sha2-512 hmac-sha2-256-96 hmac-sha2-512-etm@openssh.com umac-128-etm@openssh.com
    rsa-sha2-256 rsa-sha2-512 rsa-sha2-512-cert-v01@openssh.com null x509v3-rsa2048-sha256 x509v3-ecdsa-sha2-nistp256
    ecdsa-sha2-nistp256 ecdsa-sha2-nistp521-cert-v01@openssh.com sk-ecdsa-sha2-nistp256@openssh.com ssh-ed25519 ssh-ed448
    ssh-xmss@openssh.com ssh-mldsa44-ed25519@openssh.com`);

  test('are legacy', () => expect(LEGACY.filter((name) => !isLegacy(name))).toEqual([]));
  test('or are not', () => expect(SOUND.filter(isLegacy)).toEqual([]));
});

test.each([
  [{}, []],
  [{ cipher: 'aes128-ctr,3des-ctr' }, ['legacy-algorithms']],
  [{ algorithm: 'ssh-ed25519,x509v3-ssh-rsa' }, ['legacy-algorithms']],
  [{ algorithm: 'ssh-ed25519,x509v3-ssh-dss' }, ['legacy-algorithms', 'weak-host-key']],
  [{ kex: `curve25519-sha256,gss-group1-sha1-${KERBEROS}` }, ['legacy-algorithms', 'weak-dh-group']],
  [{ kex: `curve25519-sha256,gss-group14-sha1-${KERBEROS}` }, ['legacy-algorithms']],
])('a server that offers %j has the findings %j', async (lists, expected) => {
  const { target } = await startScripted({ ...lists, signAs: 'ssh-ed25519', methods: 'publickey' });
  expect((await probe(target)).findings).toEqual([...expected, 'no-post-quantum-kex']);
});

describe('a prompt', () => {
  test.each([
    ['Linux-PAM', 'Password: '],
    ...[
      'Passwort: ',
      'Mot de passe : ',
      'Heslo: ',
      'Salasana: ',
      'Palavra-passe: ',
      'Jelszó: ',
      'Parola: ',
      'Passord: ',
    ]
      .concat(
        'Пароль: ',
        'Парола: ',
        'Şifrə: ',
        '密码： ',
        'パスワード: ',
        '비밀번호: ',
        'ססמה: ',
        'كلمة السر: ',
        'Mật khẩu : ',
      )
      .map((text) => ['Linux-PAM, translated', text]),
    ['OpenPAM', 'Password for root@otp.example.com:'],
    ['OpenPAM', 'Password for otp@one-time:'],
    ['SSSD', 'First Factor: '],
    ['SSSD', 'First Factor (Current Password): '],
    ...['Premier facteur : ', 'Первый фактор: ', '1 番目の要素: ', '第一因素： '].map((text) => [
      'SSSD, translated',
      text,
    ]),
    ['pam_krb5', 'Password for totp@EXAMPLE.COM: '],
    ['pam_shishi', "Password for `otp@EXAMPLE.COM': "],
    ['pam_ldap', '(current) LDAP Password: '],
    ['pam_mount', 'pam_mount password:'],
    ['Google Authenticator with forward_pass', 'Password & verification code: '],
    ['a site that joins both factors', 'Password + OTP: '],
    ['a site that names the user', "otp's password: "],
    ['a site with a notice', 'Have your one-time password ready.\nPassword: '],
  ])('of %s asks for the password: %j', (_, text) => expect(asksForPassword(text)).toBe(true));

  test.each([
    ['Google Authenticator', 'Verification code: '],
    ['pam_oath', "One-time password (OATH) for `root': "],
    ['pam_oath', "One-time password (OATH) for `password': "],
    ['pam_yubico', "YubiKey for `passwd': "],
    ['OTPW', 'Password 137: '],
    ["OpenSSH's S/Key", 'otp-md5 99 host12345\nS/Key Password: '],
    ['OPIE', 'otp-md5 498 ab1234 ext\nPassword: '],
    ['SSSD', 'Second Factor: '],
    ['SSSD', 'PIN for password-vault: '],
    ['SSSD, translated', 'Zweiter Faktor (OTP Token): '],
    ['pam_u2f', 'Please enter the PIN: '],
    ['pam_pkcs11', 'PIN for token: '],
    ['SecurID', 'Enter PASSCODE:'],
    ['a site that names the host', 'Verification code for root@passwords.example.com: '],
    ['a site with a notice', 'Your password expires in 3 days.\nVerification code: '],
    ...[
      'Password (OTP): ',
      'Einmalpasswort: ',
      'Одноразовый пароль: ',
      'ワンタイムパスワード: ',
      'Mot de passe à usage unique : ',
    ].map((text) => ['a site', text]),
  ])('of %s asks for something else: %j', (_, text) =>
    expect([asksForPassword(text), isFamiliar(text)]).toEqual([false, true]),
  );

  test('may be beyond us', () => expect(['Secret: ', '', '> '].filter(isFamiliar)).toEqual([]));
});
