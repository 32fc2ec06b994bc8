// Whether a keyboard-interactive question asks for the account's password. Only its words can tell.

/** PAM asks in the server's language. */
const PASSWORD =
  /passw|pass ?phrase|kennwort|mot de passe|contraseña|senha|wachtwoord|lösenord|hasło|пароль|密码|密碼|パスワード|암호/i;
/** A one-time password is a second factor, not the account's password. */
const ONE_TIME = /one[- ]?time|\b[th]?otp\b/i;

export function asksForPassword(text: string): boolean {
  return PASSWORD.test(text) && !ONE_TIME.test(text);
}
